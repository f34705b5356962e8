/*
 * Loads bpf/disk/disk.bpf.c, and keeps its rows in step with the disks in /sys/block as they come
 * and go. It also names and describes each disk.
 */
#include <bpf/btf.h>
#include <bpf/libbpf.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "bpf/disk/maps.h"
#include "disk.skel.h"
#include "kinds/disk/adoption.h"
#include "kinds/disk/holder.h"
#include "kinds/disk/kind.h"
#include "kinds/disk/noting.h"
#include "kinds/disk/resolve.h"
#include "kinds/disk/sysfs.h"
#include "kinds/disk/timing.h"
#include "probe/probe.h"

/*
 * The requests and bios to make room for, unless --max-jobs says. Those that find no slot are lost
 * events, and more room takes kernel memory, which tools/bench/bench_footprint.py limits.
 */
#define DEFAULT_JOBS 16384
/*
 * Rows for disks yet to come, and how many of those are sharded. A disk that finds no row has only
 * lost events, and one without shards has all CPUs contend for its banks. Each spare costs the
 * kernel memory of its banks, which tools/bench/bench_footprint.py limits.
 */
#define SPARE_ROWS 128
#define SPARE_SHARDED_ROWS 8
/*
 * Nothing announces a new scheduler or depth, so a busy disk's facts are reread after this many
 * drains, plus up to 15 to spread the disks out. More leaves facts stale for longer. Fewer costs
 * CPU time, which tools/bench/bench_footprint.py limits.
 */
#define FACTS_LIFE_DRAINS 16
/* For blame, on average over the rows. Most of them are spares, so busy disks have many more. */
#define PAIRS_PER_ROW 64

/* What is kept of a row's disk, which may be gone by the time its last counts are shown. */
struct row_record {
    struct disk disk; /* Its name is empty until the row is first described. */
    struct station_facts facts;
    uint64_t facts_drain; /* When to read the facts again. */
    uint64_t missed;      /* Bios that ended before their probes were attached. */
};

struct disk_probe {
    struct probe probe;
    struct disk_bpf *bpf;
    const struct selection *selection;
    struct disk_list list;
    struct row_record *records;
    uint64_t uevents; /* How many the kernel had sent when the list was made. */
    uint64_t drains;
    struct noting noting;
    struct timing timing;
    uint64_t completions; /* In the last drain, if owners are counted. */
    bool per_cpu;
};

/* Unused loop and zram devices get no row until their first I/O, unless they were named. */
static bool needs_row(const struct disk_probe *self, const struct disk *disk)
{
    struct station station = {0};

    disk_identify(disk, &station);
    return disk->has_medium ? selection_includes(self->selection, &station)
                            : selection_names(self->selection, &station);
}

static bool counts_bios(const struct disk *disk)
{
    return !disk->has_requests && strncmp(disk->key.name, "nvme", 4) != 0;
}

static void clear_cache(struct disk_probe *self)
{
    for (size_t i = 0; i < DISK_CACHE_SIZE; i++)
        __atomic_store_n(&self->bpf->bss->row_cache[i], 0, __ATOMIC_RELAXED);
}

/* The flag belongs to an enum without a name, which CO-RE cannot look up. 0 if it is not found. */
static uint32_t find_bio_in_flight_flag(void)
{
    struct btf *btf = btf__load_vmlinux_btf();
    uint32_t flag = 0;

    for (uint32_t id = 1; btf && !flag && id < btf__type_cnt(btf); id++) {
        const struct btf_type *type = btf__type_by_id(btf, id);

        for (int i = 0; btf_is_enum(type) && !type->name_off && i < btf_vlen(type); i++)
            if (!strcmp(btf__name_by_offset(btf, btf_enum(type)[i].name_off),
                        "BIO_TRACE_COMPLETION"))
                flag = 1U << btf_enum(type)[i].val;
    }
    btf__free(btf);
    return flag;
}

static int attach_program(struct bpf_link **link, struct bpf_program *program, struct error *error)
{
    int result = probe_attach(link, program);

    return result ? probe_failure(error, result, "attach to the block tracepoints") : 0;
}

/*
 * The bio programs fire for every disk's I/O, so they stay off until a disk needs them. The one for
 * ends is attached first, so that no job begins whose end cannot be seen.
 */
static int attach_bio_programs(struct disk_bpf *bpf, struct error *error)
{
    int result;

    bpf->bss->bio_in_flight_flag = find_bio_in_flight_flag();
    if (!bpf->bss->bio_in_flight_flag)
        return fail(error, -ENOTSUP, "this kernel's BTF does not describe a bio's flags");
    result = attach_program(&bpf->links.bio_ended, bpf->progs.bio_ended, error);
    return result ? result
                  : attach_program(&bpf->links.bio_submitted, bpf->progs.bio_submitted, error);
}

/* From a request's last event to its first, so that no job begins whose end cannot be seen. */
static int attach_request_programs(struct disk_bpf *bpf, struct error *error)
{
    struct bpf_link **links[] = {&bpf->links.request_completed, &bpf->links.request_merged,
                                 &bpf->links.request_requeued, &bpf->links.request_issued,
                                 &bpf->links.request_inserted};
    struct bpf_program *programs[] = {bpf->progs.request_completed, bpf->progs.request_merged,
                                      bpf->progs.request_requeued, bpf->progs.request_issued,
                                      bpf->progs.request_inserted};
    int result = 0;

    for (size_t i = 0; !result && i < ARRAY_LENGTH(links); i++)
        result = attach_program(links[i], programs[i], error);
    return result;
}

/* A disk for which there is no row is no failure: its events are counted as lost. */
static int enter_disk(struct disk_probe *self, const struct disk *disk, bool bios_were_off,
                      struct error *error)
{
    struct station_table *table = self->probe.table;
    const struct station_key *key = &disk->key.key;
    int result;

    if (!disk_is_selected(disk, self->selection))
        result = table_ignore(table, key, error);
    else if (!needs_row(self, disk))
        result = table_unignore(table, key, error);
    else if ((result = table_add(table, key, error)) >= 0 && bios_were_off && counts_bios(disk))
        self->records[result].missed = disk_read_counts(disk).completed;
    return result >= 0 || result == -ENOSPC ? 0 : result;
}

/*
 * Only one program runs for a submission: that which counts bios takes the notes too. Remaps fire
 * for every partition's I/O, so they wait for a disk that needs them.
 */
static int switch_notes(struct disk_probe *self, struct error *error)
{
    struct disk_bpf *bpf = self->bpf;
    bool is_on = noting_is_wanted(&self->noting);
    bool needs_program = is_on && !bpf->links.bio_submitted;
    int result = 0;

    if (needs_program)
        result = attach_program(&bpf->links.note_submitter, bpf->progs.note_submitter, error);
    if (!result && self->noting.for_remaps)
        result = attach_program(&bpf->links.note_remap, bpf->progs.note_remap, error);
    if (!result && is_on != (bpf->bss->note_switches & 1))
        __atomic_add_fetch(&bpf->bss->note_switches, 1, __ATOMIC_SEQ_CST);
    if (!needs_program)
        probe_detach(&bpf->links.note_submitter);
    return result;
}

static int review_notes(struct disk_probe *self, struct error *error)
{
    noting_weigh_flushes(
        &self->noting, __atomic_exchange_n(&self->bpf->bss->flushing_requests, 0, __ATOMIC_RELAXED),
        self->completions);
    self->completions = 0;
    return switch_notes(self, error);
}

static int enter_disks(struct disk_probe *self, struct error *error)
{
    bool bios_were_off = !self->bpf->links.bio_ended, needs_bios = false;
    int result = 0;

    if (self->probe.owners)
        noting_survey(&self->noting, &self->list, self->selection);
    for (size_t i = 0; !result && i < self->list.count; i++) {
        const struct disk *disk = &self->list.disks[i];

        result = enter_disk(self, disk, bios_were_off, error);
        needs_bios |= counts_bios(disk) && needs_row(self, disk);
    }
    for (uint32_t row = 0; row < table_row_count(self->probe.table); row++)
        self->records[row].facts_drain = 0;
    clear_cache(self);
    return !result && needs_bios && bios_were_off ? attach_bio_programs(self->bpf, error) : result;
}

/*
 * Whether the kernel has sent any uevent since the last call, so that disks may have changed.
 * Without its counter the answer is always yes, which is slow but right.
 */
static bool take_uevents(struct disk_probe *self)
{
    uint64_t before = self->uevents;

    return read_number_file(&self->uevents, "/sys/kernel/uevent_seqnum") || self->uevents != before;
}

/* zram and md get their first size without a uevent. */
static bool bio_disk_got_medium(const struct disk_probe *self)
{
    for (size_t i = 0; !self->bpf->links.bio_ended && i < self->list.count; i++) {
        const struct disk *disk = &self->list.disks[i];

        if (counts_bios(disk) && !disk->has_medium && disk_is_selected(disk, self->selection) &&
            disk_has_medium(disk->kernel_name))
            return true;
    }
    return false;
}

static bool any_job_is_present(const struct station_table *table)
{
    for (uint32_t row = 0; row < table_row_count(table); row++)
        if (table_level(table, row))
            return true;
    return false;
}

/* An NVMe multipath namespace has the limits, but the requests that could show them are its paths'.
 */
static int inspect_namespaces(struct disk_probe *self, struct error *error)
{
    int result = 0;

    for (size_t i = 0; !result && i < self->list.count; i++) {
        const struct disk *disk = &self->list.disks[i];

        if (!disk->has_requests && !counts_bios(disk) && needs_row(self, disk))
            result = timing_inspect(&self->timing, self->probe.table, disk, error);
    }
    return result;
}

static int answer_bell(struct probe *probe, struct error *error)
{
    return timing_answer(&((struct disk_probe *)probe)->timing, error);
}

static int prepare(struct probe *probe, struct error *error)
{
    struct disk_probe *self = (struct disk_probe *)probe;
    int result = 0;

    self->drains++;
    if (take_uevents(self) || bio_disk_got_medium(self)) {
        result = disks_scan(&self->list, error);
        if (!result)
            result = enter_disks(self, error);
    }
    if (!result && probe->owners)
        result = review_notes(self, error);
    if (!result)
        result = inspect_namespaces(self, error);
    if (!result)
        result = answer_bell(probe, error);
    /* With --per-cpu the rows do not know n, so the sweep cannot be skipped. */
    if (!result && (self->per_cpu || any_job_is_present(probe->table)))
        result = probe_run(self->bpf->progs.sweep, NULL, 0, error);
    return result;
}

static int adopt_jobs(struct disk_probe *self, struct notes *notes, struct error *error)
{
    int result = 0;

    for (size_t i = 0; !result && i < self->list.count; i++) {
        const struct disk *disk = &self->list.disks[i];
        uint64_t bios;

        if (!needs_row(self, disk))
            continue;
        result = disk_adopt(self->bpf->progs.adopt, self->probe.table, disk, error);
        if (counts_bios(disk) && (bios = disk_read_counts(disk).in_flight))
            notes_add(notes, "disk:%s has %llu bios in flight, which will end as lost events",
                      disk->name, (unsigned long long)bios);
        if (!result)
            result = timing_inspect(&self->timing, self->probe.table, disk, error);
    }
    return result;
}

/* Returns whether the disk is still there. */
static bool update_record(const struct disk_probe *self, struct row_record *record,
                          const union disk_key *key, bool is_idle)
{
    const struct disk *disk = disks_find(&self->list, key);

    if (strcmp(record->disk.key.name, key->name) != 0) {
        *record = (struct row_record){.disk.key = *key, .missed = record->missed};
        copy_text(record->disk.name, sizeof(record->disk.name), key->name);
    }
    if (!disk)
        return false;
    record->disk = *disk;
    /* Reading the facts is most of a drain's cost, so idle disks wait and busy ones take turns. */
    if (!is_idle && self->drains >= record->facts_drain) {
        disk_read_facts(&self->list, disk, &record->facts);
        record->facts_drain = self->drains + FACTS_LIFE_DRAINS + (disk - self->list.disks) % 16;
    }
    return true;
}

static enum row_fate describe(struct probe *probe, uint32_t row, const struct station_key *key,
                              struct station *station)
{
    struct disk_probe *self = (struct disk_probe *)probe;
    struct row_record *record = &self->records[row];
    bool is_there =
        update_record(self, record, (const union disk_key *)key, station_is_idle(station));

    if (station->totals[DISK_THROTTLED_NS])
        holder_read(self->bpf->maps.holders, row, &record->facts);
    station->facts = record->facts;
    disk_identify(&record->disk, station);
    if (*record->disk.kernel_name && counts_bios(&record->disk))
        station->flags |= STATION_NO_WAIT | DISK_COUNTS_BIOS;
    station->flags |= DISK_SEES_SUBMISSIONS;
    station->totals[TOTAL_LOST_EVENTS] += record->missed;
    record->missed = 0;
    if (probe->owners)
        self->completions += station_sums(station).completions;
    return is_there && (record->disk.has_medium || !station_is_idle(station) ||
                        selection_names(self->selection, station))
               ? ROW_SHOWN
               : ROW_GONE;
}

static void forget(struct probe *probe, uint32_t row)
{
    __u64 *cache = ((struct disk_probe *)probe)->bpf->bss->row_cache;

    for (size_t i = 0; i < DISK_CACHE_SIZE; i++)
        if ((__u16)cache[i] == row)
            __atomic_store_n(&cache[i], 0, __ATOMIC_RELAXED);
}

static void close_probe(struct probe *probe)
{
    struct disk_probe *self = (struct disk_probe *)probe;

    timing_close(&self->timing);
    owners_close(probe->owners);
    table_free(probe->table);
    disk_bpf__destroy(self->bpf);
    disks_free(&self->list);
    free(self->records);
    free(self);
}

static struct table_size choose_size(const struct disk_probe *self, uint64_t max_stations)
{
    uint32_t present = 0, spare = SPARE_SHARDED_ROWS;

    for (size_t i = 0; i < self->list.count; i++)
        present += needs_row(self, &self->list.disks[i]);
    for (size_t i = 0; i < self->selection->count; i++)
        if (!*self->selection->selectors[i].pattern ||
            selector_is_glob(&self->selection->selectors[i]))
            spare = SPARE_ROWS;
    return (struct table_size){
        .rows = max_stations ? max_stations : present + spare,
        .sharded_rows = present + SPARE_SHARDED_ROWS,
        .per_cpu = self->per_cpu,
    };
}

static int size_notes(struct disk_bpf *bpf, bool counts_owners)
{
    return bpf_program__set_autoload(bpf->progs.note_submitter, counts_owners) ||
           bpf_program__set_autoload(bpf->progs.note_remap, counts_owners) ||
           bpf_map__set_max_entries(bpf->maps.notes, counts_owners ? 1U << NOTE_BITS : 1);
}

static int load(struct disk_probe *self, const struct live_options *options, struct error *error)
{
    struct table_size size = choose_size(self, options->max_stations);
    int result;

    self->records = calloc(size.rows, sizeof(*self->records));
    if (!self->records)
        return fail_no_memory(error);
    self->bpf = disk_bpf__open();
    if (!self->bpf)
        return probe_failure(error, -errno, "open the disk probe");
    result = probe_size_slots(self->bpf->obj, options, DEFAULT_JOBS, &self->bpf->rodata->slot_bits,
                              error);
    self->bpf->rodata->drop_one_in = options->drop_one_in;
    self->bpf->rodata->per_cpu = self->per_cpu;
    if (result)
        return result;
    if (size_notes(self->bpf, grouping_has_owners(options->by)) ||
        timing_size(self->bpf, size.rows))
        return probe_failure(error, -errno, "size the disk probe");
    result = probe_load_with_owners(
        &self->probe, self->bpf->skeleton, &self->bpf->rodata->owner_sizes, size,
        (struct owner_plan){size.rows, PAIRS_PER_ROW, TURNS_INFERRED}, options, error);
    if (result)
        return result;
    self->probe.bell = timing_open(&self->timing, self->bpf, error);
    return self->probe.bell < 0 ? self->probe.bell : 0;
}

static int open_probe(struct probe **opened, const struct live_options *options,
                      struct notes *notes, struct error *error)
{
    struct disk_probe *self = calloc(1, sizeof(*self));
    int result;

    if (!self)
        return fail_no_memory(error);
    self->selection = options->selection;
    self->per_cpu = options->per_cpu;
    take_uevents(self);
    result = disks_scan(&self->list, error);
    if (!result)
        result = load(self, options, error);
    if (!result) {
        table_admit_unknown(self->probe.table, true);
        result = enter_disks(self, error);
    }
    if (!result && self->probe.owners) {
        noting_recall_flushes(&self->noting, &self->list, self->selection);
        result = switch_notes(self, error);
    }
    if (!result)
        result = attach_request_programs(self->bpf, error);
    if (!result)
        result = adopt_jobs(self, notes, error);
    if (result)
        close_probe(&self->probe);
    else
        *opened = &self->probe;
    return result;
}

const struct probe_kind disk_probe = {
    .measures = "request-based and stacked disks",
    .tracepoints = (const char *const[]){"block_rq_insert", "block_rq_issue", "block_rq_requeue",
                                         "block_rq_merge", "block_rq_complete", "block_bio_queue",
                                         "block_bio_complete", NULL},
    .resolve_path = disk_resolve_path,
    .resolve = disk_resolve,
    .open = open_probe,
    .prepare = prepare,
    .answer_bell = answer_bell,
    .describe = describe,
    .forget = forget,
    .close = close_probe,
};
