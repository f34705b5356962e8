/*
 * Loads bpf/tcp/tcp.bpf.c for the ports that were named, and joins each port's two rows, of
 * connections and of requests, into one station.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "bpf/follow/maps.h"
#include "bpf/tcp/maps.h"
#include "kinds/tcp/elsewhere.h"
#include "kinds/tcp/kind.h"
#include "kinds/tcp/mapping.h"
#include "kinds/tcp/on_demand.h"
#include "kinds/tcp/overflows.h"
#include "probe/probe.h"
#include "tcp.skel.h"

/*
 * The connections to make room for, unless --max-jobs says. Those that find no slot are lost
 * events, and more room takes kernel memory.
 */
#define DEFAULT_CONNECTIONS 65536
#define PORT_MAX 65535
/*
 * The least time between sweeps. A sweep reads every slot ever used, and finds only what no later
 * event on a connection healed. A shorter period costs CPU time, and a longer one leaves phantoms
 * in more intervals.
 */
#define SWEEP_PERIOD_NS (NS_PER_SECOND / 4)

struct tcp {
    struct probe probe;
    struct tcp_bpf *bpf;
    uint16_t ports[TCP_PORTS_MAX];
    uint32_t port_count;
    uint16_t followed_port;
    bool reads_payload;
    struct overflows overflows;
    struct on_demand demand;
    uint32_t attempts_noted[TCP_PORTS_MAX]; /* As of the last drain. */
    int64_t swept_ns;
    /* From a port's row of connections, for its row of requests, which is described next. */
    uint128_t connection_ns, connection_losses;
};

/* 0 unless it is a port, written as the station's name is. */
static uint16_t port_of(const struct selector *selector)
{
    struct error ignored;
    uint64_t port;

    if (selector->pattern[0] == '0' || parse_count(selector->pattern, &port, &ignored) ||
        port > PORT_MAX)
        return 0;
    return (uint16_t)port;
}

static int resolve(struct selector *selector, struct notes *notes, struct error *error)
{
    (void)notes;
    if (selector->kind != &tcp_kind)
        return -ENODEV;
    if (!port_of(selector))
        return fail(error, -EINVAL,
                    "'tcp:%s' names no port: give the server's, from 1 to %d, as in tcp:5432",
                    selector->pattern, PORT_MAX);
    return 0;
}

static int choose_ports(struct tcp *tcp, const struct selection *selection, struct error *error)
{
    for (size_t i = 0; i < selection->count; i++) {
        uint16_t port = port_of(&selection->selectors[i]);

        if (tcp->bpf->bss->watched_ports[port])
            continue;
        if (tcp->port_count == TCP_PORTS_MAX)
            return fail(error, -E2BIG, "at most %d ports can be watched", TCP_PORTS_MAX);
        tcp->ports[tcp->port_count++] = port;
        tcp->bpf->bss->watched_ports[port] = (uint8_t)tcp->port_count;
    }
    return 0;
}

/* The port whose server's threads are to be followed, or 0. */
static uint16_t port_to_follow(const struct jobs_spec *jobs)
{
    return jobs && jobs->type == JOBS_STATION && jobs->station.kind == &tcp_kind &&
                   !jobs->whole_machine
               ? port_of(&jobs->station)
               : 0;
}

static int load(struct tcp *tcp, const struct live_options *options, struct error *error)
{
    struct follow_plan plan = {tcp->followed_port != 0, tcp->followed_port, options->max_jobs};
    uint32_t rows = 2 * tcp->port_count;
    struct stat space;
    int result;

    if (stat("/proc/thread-self/ns/net", &space))
        return fail(error, -ENOTSUP, "cannot tell which network namespace this is: mount /proc");
    tcp->bpf->rodata->network_namespace = (uint32_t)space.st_ino;
    tcp->bpf->rodata->page_size = (uint64_t)sysconf(_SC_PAGESIZE);
    tcp->bpf->rodata->drop_one_in = (uint32_t)options->drop_one_in;
    if (bpf_map__set_max_entries(tcp->bpf->maps.listeners, tcp->port_count * LISTENERS_PER_PORT))
        return probe_failure(error, -errno, "size the table of listeners");
    result = probe_size_slots(tcp->bpf->obj, options, DEFAULT_CONNECTIONS,
                              &tcp->bpf->rodata->slot_bits, error);
    if (result || (result = follower_prepare(tcp->bpf->obj, plan, error)))
        return result;
    result = table_load(&tcp->probe.table, tcp->bpf->skeleton,
                        (struct table_size){.rows = rows, .sharded_rows = rows}, error);
    for (uint32_t row = 0; result >= 0 && row < rows; row++)
        result = table_add(tcp->probe.table, &(struct station_key){{row}}, error);
    return result < 0 ? result : 0;
}

static int attach(struct tcp *tcp, struct notes *notes, struct error *error)
{
    char jobs[2 * KIND_NAME_SIZE];
    int result;

    overflows_open(&tcp->overflows);
    tcp->reads_payload = mapping_find(tcp->bpf->progs.try_mapping);
    bpf_program__set_autoattach(tcp->bpf->progs.see_syn, false);
    result = tcp_bpf__attach(tcp->bpf);
    if (result)
        return probe_failure(error, result, "attach the tcp probe");
    result = probe_iterate(tcp->bpf->links.adopt, error);
    snprintf(jobs, sizeof(jobs), "%s:%u", tcp_kind.name, tcp->followed_port);
    if (!result && tcp->followed_port)
        result = follower_open(&tcp->probe.follower, tcp->bpf->obj, tcp->bpf->links.follow_adopt,
                               jobs, error);
    if (!result)
        remark_on_ports(tcp->ports, tcp->bpf->bss->has_listener, tcp->port_count, notes);
    return result;
}

static void close_tcp(struct probe *probe)
{
    struct tcp *tcp = (struct tcp *)probe;

    follower_close(probe->follower);
    overflows_close(&tcp->overflows);
    table_free(probe->table);
    tcp_bpf__destroy(tcp->bpf);
    free(tcp);
}

static int open_following(struct probe **probe, const struct live_options *options, uint16_t port,
                          struct notes *notes, struct error *error)
{
    struct tcp *tcp = calloc(1, sizeof(*tcp));
    int result;

    if (!tcp)
        return fail_no_memory(error);
    tcp->followed_port = port;
    tcp->bpf = tcp_bpf__open();
    result = tcp->bpf ? choose_ports(tcp, options->selection, error)
                      : probe_failure(error, -errno, "open the tcp probe");
    if (!result)
        result = load(tcp, options, error);
    if (!result)
        result = attach(tcp, notes, error);
    if (result)
        close_tcp(&tcp->probe);
    else
        *probe = &tcp->probe;
    return result;
}

/* Following needs more of the kernel than counting requests does, and may fail alone. */
static int open_tcp(struct probe **probe, const struct live_options *options, struct notes *notes,
                    struct error *error)
{
    uint16_t port = port_to_follow(options->jobs);
    struct error cause;
    int result;

    if (port && open_following(probe, options, port, notes, &cause) == 0)
        return 0;
    result = open_following(probe, options, 0, notes, error);
    if (port && !result)
        notes_add(notes, "the server's threads are not followed: %s", cause.message);
    return result;
}

static int prepare(struct probe *probe, struct error *error)
{
    struct tcp *tcp = (struct tcp *)probe;
    int result = probe_run(tcp->bpf->progs.check_listeners, NULL, 0, error);
    int64_t now = monotonic_ns();

    if (result || (!probe->is_last_drain && now - tcp->swept_ns < SWEEP_PERIOD_NS))
        return result;
    tcp->swept_ns = now;
    return probe_run(tcp->bpf->progs.sweep, NULL, 0, error);
}

/* Without the program for SYNs, only those that this machine sends are seen. */
static void settle_refusals(struct tcp *tcp, uint32_t index, struct station *station)
{
    uint64_t refusals = overflows_claim(&tcp->overflows, (uint64_t)station->totals[TOTAL_REJECTED]);
    uint32_t noted = tcp->bpf->bss->attempts_noted[index];

    station->totals[TOTAL_REJECTED] = refusals;
    if (!tcp->bpf->links.see_syn && noted == tcp->attempts_noted[index])
        station->totals[TCP_REFUSALS_UNTIMED] = refusals;
    tcp->attempts_noted[index] = noted;
    tcp->demand.refusals += refusals;
}

static enum row_fate describe(struct probe *probe, uint32_t row, const struct station_key *key,
                              struct station *station)
{
    struct tcp *tcp = (struct tcp *)probe;
    char name[8];

    (void)key;
    if (row == 0)
        overflows_refresh(&tcp->overflows);
    if (row == CONNECTIONS_ROW(row / 2)) {
        tcp->demand.connections += station_sums(station).arrivals;
        tcp->connection_ns = station_sums(station).job_ns;
        tcp->connection_losses = station->totals[TOTAL_LOST_EVENTS];
        return ROW_HIDDEN;
    }
    snprintf(name, sizeof(name), "%u", tcp->ports[row / 2]);
    station_name(station, &tcp_kind, name);
    station->flags |= STATION_NO_WAIT | (tcp->connection_losses ? STATION_APPROXIMATE : 0);
    station->flags |= tcp->reads_payload ? 0 : TCP_PAYLOAD_UNREAD;
    station->totals[TCP_CONNECTION_NS] = tcp->connection_ns;
    station->totals[TOTAL_LOST_EVENTS] += tcp->connection_losses;
    settle_refusals(tcp, row / 2, station);
    tcp->demand.requests += station_sums(station).arrivals;
    if (row / 2 + 1 == tcp->port_count && !probe->is_last_drain)
        on_demand_review(&tcp->demand, tcp->bpf, tcp->followed_port != 0);
    return ROW_SHOWN;
}

static bool is_of_namespace(const struct station *station)
{
    (void)station;
    return true;
}

const struct probe_kind tcp_probe = {
    .measures = "a server's requests and connections",
    .tracepoints = (const char *const[]){"tcp_probe", "net_dev_queue", "inet_sock_set_state",
                                         "tcp_rcv_space_adjust", "consume_skb", NULL},
    .trial_name = "1", /* Any port will do: the probe only watches. */
    .resolve = resolve,
    .open = open_tcp,
    .prepare = prepare,
    .describe = describe,
    .is_of_namespace = is_of_namespace,
    .close = close_tcp,
};
