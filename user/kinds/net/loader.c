/*
 * Loads bpf/net/net.bpf.c, and keeps its stations in step with the interfaces that netlink lists.
 * Each listing also heals: it gives locked qdiscs their true length, and tells the sweep which
 * queues were empty.
 */
#include <bpf/libbpf.h>
#include <libmnl/libmnl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/text.h"
#include "bpf/net/maps.h"
#include "kinds/net/kind.h"
#include "kinds/net/links.h"
#include "kinds/net/meter.h"
#include "kinds/net/resolve.h"
#include "net.skel.h"
#include "probe/probe.h"

/*
 * The packets to make room for, unless --max-jobs says. Those that find no slot are lost events,
 * and more room takes kernel memory, which tools/bench/bench_footprint.py limits.
 */
#define DEFAULT_PACKETS 16384
/*
 * Rows for queues that appear later. One that finds no row has only lost events, and each spare
 * costs the kernel memory of two banks.
 */
#define SPARE_ROWS 32
/*
 * Only this many rows, the first handed out, are sharded. CPUs contend for the banks of the others,
 * but each of these costs two banks for every shard.
 */
#define SHARDED_ROWS 4
/*
 * A queue that is empty but still counts jobs is swept at once. Other stale slots only take up
 * room, and wait this long. A shorter period costs CPU time, and a longer one lets them fill the
 * table.
 */
#define SWEEP_PERIOD_NS (10 * NS_PER_SECOND)

/* What the loader remembers of a row. */
struct net_row {
    bool was_in_use; /* Before the latest listing, which therefore should have it. */
    struct settlement before_listing;
    struct station_facts facts; /* The last known. */
    struct audit audit;
    struct meter meter;
};

struct net_probe {
    struct probe probe;
    struct net_bpf *bpf;
    const struct selection *selection;
    struct mnl_socket *socket;
    struct links now, earlier;
    uint32_t row_count;
    struct queue_state *states;
    struct net_row *rows;
    int64_t clock_offset, swept_ns;
};

static int list_links(struct net_probe *self, struct error *error)
{
    struct links spare = self->earlier;
    int code = links_read(self->socket, &spare, &self->now, error);

    self->earlier = code ? spare : self->now;
    if (!code)
        self->now = spare;
    return code;
}

/* A full table is no failure: the queue's events are then counted as lost. */
static int add_queue(struct net_probe *self, const struct transmit_queue *queue,
                     struct error *error)
{
    int row = table_add(self->probe.table, &(struct station_key){{queue->id}}, error);
    struct queue_state *state;

    if (row < 0)
        return row == -ENOSPC ? 0 : row;
    state = &self->states[row];
    if (!state->qdisc) {
        state->drops = queue->drops;
        state->requeues = queue->requeues;
    }
    state->is_fifo = queue->is_fifo;
    state->displaces = queue->link->displaces;
    self->rows[row].before_listing = (struct settlement){.row = row};
    self->rows[row].was_in_use = true;
    return 0;
}

/* Gives rows to idle and renamed queues, and tells the kernel which ones nobody wants. */
static int follow_links(struct net_probe *self, struct error *error)
{
    struct station_table *table = self->probe.table;
    int code = 0;

    for (size_t i = 0; !code && i < self->now.queue_count; i++) {
        const struct transmit_queue *queue = &self->now.queues[i];

        if (queue->has_row)
            continue;
        if (is_queue_selected(self->selection, queue->id, queue->link->name))
            code = add_queue(self, queue, error);
        else if (!links_find_queue(&self->earlier, queue->id))
            code = table_ignore(table, &(struct station_key){{queue->id}}, error);
    }
    for (size_t i = 0; !code && i < self->earlier.queue_count; i++) {
        struct station_key key = {{self->earlier.queues[i].id}};

        if (!links_find_queue(&self->now, key.words[0]))
            code = table_unignore(table, &key, error);
    }
    return code;
}

static void forget_cached_rows(struct net_probe *self)
{
    for (size_t i = 0; i < ARRAY_LENGTH(self->bpf->bss->row_cache); i++)
        __atomic_store_n(&self->bpf->bss->row_cache[i], 0, __ATOMIC_RELAXED);
}

/* The row's next owner must not inherit its qdisc. Its packets are settled at the next drain. */
static void forget(struct probe *probe, uint32_t row)
{
    struct net_probe *self = (struct net_probe *)probe;
    struct queue_state *state = &self->states[row];

    forget_cached_rows(self);
    state->qdisc = state->drops = state->requeues = 0;
    state->holds_requeued = state->is_fifo = false;
    self->rows[row].facts = (struct station_facts){0};
    self->rows[row].audit = (struct audit){0};
    self->rows[row].meter = (struct meter){0};
}

static void note_rows_before_listing(struct net_probe *self)
{
    for (uint32_t row = 0; row < self->row_count; row++) {
        const struct queue_state *state = &self->states[row];

        self->rows[row].was_in_use = table_key(self->probe.table, row);
        self->rows[row].before_listing =
            (struct settlement){.row = row, .length = state->length, .left = state->left};
    }
}

/* NULL for a backlog, and for a row that events no longer reach. */
static struct transmit_queue *queue_of_row(const struct net_probe *self, uint32_t row)
{
    const struct station_key *key = table_key(self->probe.table, row);

    if (!key || table_row_state(self->probe.table, row) != ROW_ACTIVE)
        return NULL;
    return links_find_queue(&self->now, key->words[0]);
}

/* From Linux 5.10, the 12th and 13th numbers of a line are its backlog's length and its CPU. */
static bool backlog_is_empty(uint32_t cpu)
{
    FILE *file = fopen("/proc/net/softnet_stat", "re");
    bool is_empty = file != NULL; /* An offline CPU has no line. */
    char line[512];

    while (file && fgets(line, sizeof(line), file)) {
        unsigned long numbers[13];
        char *rest = line;

        for (size_t i = 0; i < ARRAY_LENGTH(numbers); i++)
            numbers[i] = strtoul(rest, &rest, 16);
        if (numbers[12] == cpu && numbers[11])
            is_empty = false;
    }
    if (file)
        fclose(file);
    return is_empty;
}

/*
 * Brings the row's length to the one that netlink listed, or to 0 if its locked qdisc is gone.
 * Events do the same, so this matters only where none comes. A qdisc with requeues is skipped,
 * because its listed length may include packets that were counted as sent.
 */
static int settle_row(struct net_probe *self, uint32_t row, const struct transmit_queue *queue,
                      struct error *error)
{
    struct settlement settlement = self->rows[row].before_listing;
    const struct queue_state *state = &self->states[row];

    if (queue && !queue->is_lockless) {
        if (state->holds_requeued || state->requeues != queue->requeues)
            return 0;
        settlement.true_length = queue->length;
        settlement.has_qdisc = true;
    }
    if (settlement.true_length == settlement.length)
        return 0;
    return probe_run(self->bpf->progs.settle, &settlement, sizeof(settlement), error);
}

/*
 * Settles each row, and sweeps if need be. `listed_ns` is from before the listing, so a packet that
 * arrived earlier cannot still be in a queue that the listing found empty.
 */
static int heal_rows(struct net_probe *self, int64_t listed_ns, struct error *error)
{
    bool must_sweep = self->probe.is_last_drain || listed_ns - self->swept_ns > SWEEP_PERIOD_NS;
    int code = 0;

    for (uint32_t row = 0; !code && row < self->row_count; row++) {
        const struct transmit_queue *queue = queue_of_row(self, row);
        struct queue_state *state = &self->states[row];
        bool is_empty = !queue || !queue->length;
        uint64_t id;

        if (!self->rows[row].was_in_use)
            continue;
        code = settle_row(self, row, queue, error);
        id = table_key(self->probe.table, row)->words[0];
        if (!QUEUE_IFINDEX(id))
            is_empty = table_level(self->probe.table, row) && backlog_is_empty(QUEUE_NUMBER(id));
        if (is_empty && state->empty_ns < (uint64_t)listed_ns)
            state->empty_ns = listed_ns;
        must_sweep |= is_empty && table_level(self->probe.table, row) > state->length;
    }
    if (code || !must_sweep)
        return code;
    self->swept_ns = listed_ns;
    return probe_run(self->bpf->progs.sweep, NULL, 0, error);
}

static int prepare(struct probe *probe, struct error *error)
{
    struct net_probe *self = (struct net_probe *)probe;
    int64_t listed_ns = monotonic_ns() + self->clock_offset;
    int code;

    note_rows_before_listing(self);
    code = list_links(self, error);
    if (code)
        return code;
    for (uint32_t row = 0; row < self->row_count; row++) {
        struct transmit_queue *queue = queue_of_row(self, row);

        if (queue) {
            queue->has_row = true;
            self->states[row].is_fifo = queue->is_fifo;
            self->states[row].displaces = queue->link->displaces;
        }
    }
    code = follow_links(self, error);
    forget_cached_rows(self);
    return code ? code : heal_rows(self, listed_ns, error);
}

/* Each packet that went straight to the driver found the queue empty and stayed no time. */
static void add_unqueued(struct station *station)
{
    uint64_t count = station->totals[NET_UNQUEUED];

    if (!count)
        return;
    if (!station_level(station, 1) || station_add_to_bucket(station, 0, count)) {
        station->totals[TOTAL_LOST_EVENTS] += count;
        return;
    }
    station->levels[0].arrivals += count;
    station->levels[0].timed += count;
    station->levels[1].completions += count;
    if (!station->n_max)
        station->n_max = 1;
}

/* A new virtual interface counts from 0, but a card moved in brings its past along. */
static void add_received(struct station *station, const struct link *link,
                         const struct link *earlier)
{
    static const struct link fresh;

    if (!earlier || earlier->received_bytes > link->received_bytes ||
        earlier->received_packets > link->received_packets)
        earlier = link->is_virtual ? &fresh : link;
    station->totals[NET_RECEIVED_PACKETS] = link->received_packets - earlier->received_packets;
    station->totals[NET_RECEIVED_BYTES] = link->received_bytes - earlier->received_bytes;
}

static void add_unseen(struct station *station, struct audit *audit, struct listed_traffic listed,
                       bool is_last)
{
    uint128_t *totals = station->totals;
    struct traffic seen = {(int64_t)totals[NET_BYTES], (int64_t)totals[NET_PACKETS]};
    uint64_t losses =
        audit_drain(audit, listed, seen, (uint64_t)totals[TOTAL_LOST_EVENTS], is_last);

    totals[TOTAL_LOST_EVENTS] += losses;
    if (losses)
        station->flags |= STATION_APPROXIMATE;
}

static void note_queue(struct net_row *row, const struct transmit_queue *queue,
                       struct station *station, bool is_last)
{
    copy_printable(row->facts.discipline, sizeof(row->facts.discipline), queue->discipline);
    add_unseen(station, &row->audit, queue->traffic, is_last);
    meter_drain(&row->meter, queue, station, &row->facts);
}

static enum row_fate describe(struct probe *probe, uint32_t row, const struct station_key *key,
                              struct station *station)
{
    struct net_probe *self = (struct net_probe *)probe;
    const struct transmit_queue *queue = queue_of_row(self, row);
    struct queue_state *state = &self->states[row];
    bool has_queued = station->n_max > 0;
    uint64_t id = key->words[0];

    if (queue) {
        memcpy(state->name, queue->link->name, sizeof(state->name));
        note_queue(&self->rows[row], queue, station, probe->is_last_drain);
    }
    name_queue(station, id, state->name);
    station->facts = self->rows[row].facts;
    station->flags |= STATION_NO_WAIT;
    if (!QUEUE_IFINDEX(id)) {
        station->flags |= NET_IS_BACKLOG;
        return ROW_SHOWN;
    }
    if (!has_queued && strcmp(station->facts.discipline, "noqueue") == 0)
        station->flags |= STATION_NO_QUEUE;
    add_unqueued(station);
    if (QUEUE_NUMBER(id) > 1)
        station->flags |= NET_IS_LATER_QUEUE;
    else if (queue)
        add_received(station, queue->link, links_find(&self->earlier, queue->link->ifindex));
    return queue || !self->rows[row].was_in_use ? ROW_SHOWN : ROW_GONE;
}

/* The programs for backlogs run for every packet received, so they load only if wanted. */
static int load(struct net_probe *self, const struct live_options *options, struct error *error)
{
    uint32_t backlogs = count_selected_backlogs(self->selection);
    uint32_t queues = count_selected_queues(self->selection, &self->now);
    struct stat namespace = {0};

    /* A kernel without namespaces has no such file. */
    if (stat("/proc/thread-self/ns/net", &namespace) && access("/proc/thread-self/ns", F_OK))
        return fail(error, -EIO, "cannot tell which network namespace this is: is /proc mounted?");
    self->row_count =
        options->max_stations ? options->max_stations : backlogs + queues + SPARE_ROWS;
    self->bpf = net_bpf__open();
    if (!self->bpf)
        return probe_failure(error, -errno, "open the network probe");
    self->bpf->rodata->drop_one_in = options->drop_one_in;
    self->bpf->rodata->follows_backlogs = backlogs;
    self->bpf->rodata->namespace_inode = namespace.st_ino;
    if (probe_size_slots(self->bpf->obj, options, DEFAULT_PACKETS, &self->bpf->rodata->slot_bits,
                         error) ||
        bpf_map__set_max_entries(self->bpf->maps.queues, self->row_count) ||
        bpf_program__set_autoload(self->bpf->progs.on_backlog, backlogs) ||
        bpf_program__set_autoload(self->bpf->progs.on_receive, backlogs))
        return probe_failure(error, -errno, "size the network probe");
    return table_load(&self->probe.table, self->bpf->skeleton,
                      (struct table_size){.rows = self->row_count, .sharded_rows = SHARDED_ROWS},
                      error);
}

static int add_stations(struct net_probe *self, struct error *error)
{
    void *states = mmap(NULL, self->row_count * sizeof(*self->states), PROT_READ | PROT_WRITE,
                        MAP_SHARED, bpf_map__fd(self->bpf->maps.queues), 0);
    int code;

    if (states == MAP_FAILED)
        return fail_errno(error, "cannot map the network probe's state");
    self->states = states;
    self->rows = calloc(self->row_count, sizeof(*self->rows));
    if (!self->rows)
        return fail_no_memory(error);
    code = follow_links(self, error);
    for (int cpu = 0; code >= 0 && cpu < libbpf_num_possible_cpus(); cpu++) {
        struct station_key key = {{QUEUE_ID(0, cpu)}};

        code = is_queue_selected(self->selection, key.words[0], "")
                   ? table_add(self->probe.table, &key, error)
                   : table_ignore(self->probe.table, &key, error);
    }
    table_admit_unknown(self->probe.table, true);
    return code >= 0 || code == -ENOSPC ? 0 : code;
}

static void close_probe(struct probe *probe)
{
    struct net_probe *self = (struct net_probe *)probe;

    if (self->states)
        munmap(self->states, self->row_count * sizeof(*self->states));
    if (self->socket)
        mnl_socket_close(self->socket);
    table_free(probe->table);
    net_bpf__destroy(self->bpf);
    links_free(&self->now);
    links_free(&self->earlier);
    free(self->rows);
    free(self);
}

static int open_probe(struct probe **probe, const struct live_options *options, struct notes *notes,
                      struct error *error)
{
    struct net_probe *self = calloc(1, sizeof(*self));
    int code;

    if (!self)
        return fail_no_memory(error);
    if (options->netns && count_selected_backlogs(options->selection))
        notes_add(notes, "net:backlog counts the packets of every network namespace");
    self->selection = options->selection;
    self->clock_offset = probe_clock_offset();
    code = links_connect(&self->socket, error);
    if (!code)
        code = list_links(self, error);
    if (!code)
        code = load(self, options, error);
    if (!code)
        code = add_stations(self, error);
    if (!code && (code = net_bpf__attach(self->bpf)))
        code = probe_failure(error, code, "attach the network probe");
    if (code)
        close_probe(&self->probe);
    else
        *probe = &self->probe;
    return code;
}

/* A CPU's backlog serves every namespace. */
static bool is_of_namespace(const struct station *station)
{
    return !(station->flags & NET_IS_BACKLOG);
}

const struct probe_kind net_probe = {
    .measures = "transmit queues and receive backlogs",
    .tracepoints = (const char *const[]){"net_dev_queue", "net_dev_start_xmit", "qdisc_enqueue",
                                         "qdisc_dequeue", "qdisc_reset", "kfree_skb", "netif_rx",
                                         "netif_receive_skb", NULL},
    .resolve = net_resolve,
    .open = open_probe,
    .prepare = prepare,
    .describe = describe,
    .forget = forget,
    .is_of_namespace = is_of_namespace,
    .close = close_probe,
};
