/* What disks add to the analysis: figures per operation, and the signs of a full or hung queue. */
#include "analysis/metrics.h"
#include "bpf/disk/maps.h"
#include "kinds/disk/kind.h"

/*
 * A full queue is worth a remark from this share of the time. Lower, passing bursts draw remarks;
 * higher, the wait for a tag is missing from the response time without a warning.
 * tests/vm/test_disk_drivers.py checks only a queue that stays full.
 */
#define EXHAUSTED_SHARE 0.1

static double read_operation_response_time(const struct figures *figures, size_t operation)
{
    double timed = read_total(figures, DISK_TOTAL(operation, OPERATION_COMPLETIONS)) -
                   read_total(figures, DISK_TOTAL(operation, OPERATION_UNTIMED));

    return ratio(read_total_seconds(figures, DISK_TOTAL(operation, OPERATION_RESIDENCE_NS)), timed,
                 REASON_NO_TIMED_JOBS);
}

/* clang-format off */
#define OPERATION_METRICS(name, operation, plural)                                                 \
    {"operations." name ".completions", UNIT_COUNT, true, read_total,                              \
     DISK_TOTAL(operation, OPERATION_COMPLETIONS), "Completed " plural},                           \
    {"operations." name ".bytes", UNIT_BYTES, true, read_total,                                    \
     DISK_TOTAL(operation, OPERATION_BYTES), "Bytes of completed " plural},                        \
    {"operations." name ".response_time", UNIT_SECONDS, false, read_operation_response_time,       \
     operation, "Mean residence of " plural}
/* clang-format on */

static const struct metric metrics[] = {
    OPERATION_METRICS("read", DISK_READ, "reads"),
    OPERATION_METRICS("write", DISK_WRITE, "writes"),
    OPERATION_METRICS("discard", DISK_DISCARD, "discards"),
    OPERATION_METRICS("flush", DISK_FLUSH, "cache flushes"),
    OPERATION_METRICS("other", DISK_OTHER, "passthrough commands"),
    {"empty_writes", UNIT_COUNT, true, read_total, DISK_EMPTY_WRITES,
     "Empty writes that asked for a flush: no jobs, but writes to diskstats"},
    {"failed", UNIT_COUNT, true, read_total, DISK_FAILED, "Requests that completed with an error"},
    {"requeues", UNIT_COUNT, true, read_total, DISK_REQUEUES,
     "Times the driver handed a request back to be issued again"},
};

/* The share of the time with at least n present, as far as the levels show it. */
static double share_from(const struct figures *figures, uint64_t n)
{
    const struct station *station = figures->station;
    uint64_t time_ns = 0;

    for (uint64_t level = n; level < station->level_count; level++)
        time_ns += station->levels[level].time_ns;
    if (station->beyond_job_ns >= (uint128_t)n * station->beyond.time_ns)
        time_ns += station->beyond.time_ns;
    return seconds_of(time_ns) / figures->seconds;
}

/*
 * Each hardware queue runs out of tags by itself, so the sign is a queue that stays near a multiple
 * of one queue's depth. Only near it, because the kernel wakes those who wait for a tag in batches:
 * anything within an eighth counts.
 */
static void remark_on_depth(const struct figures *figures, struct notes *notes)
{
    const struct station *station = figures->station;
    uint64_t queues = station->facts.queues ? station->facts.queues : 1;
    uint64_t depth = station->facts.depth / queues, ceiling;
    double share;

    if (depth == 0 || station->n_max < depth || station->flags & STATION_NO_LEVELS)
        return;
    ceiling = station->n_max / depth * depth;
    share = share_from(figures, ceiling - ceiling / 8);
    /* Each queue's flush request needs no tag of its own. */
    if (station->n_max - ceiling <= queues && share >= EXHAUSTED_SHARE)
        notes_add(notes,
                  "queue depth %llu exhausted %s of the time, and waiting for a tag is not in R",
                  (unsigned long long)ceiling, human_percent(share).text);
}

static void remark(const struct figures *figures, struct notes *notes)
{
    double failed = read_total(figures, DISK_FAILED);

    remark_on_depth(figures, notes);
    if (figures->n_start > 0 && figures->completions == 0)
        notes_add(notes, "stalled: none of the %.0f requests present completed", figures->n_end);
    if (failed > 0)
        notes_add(notes, "%.0f requests failed", failed);
}

static uint128_t count_bytes(const struct station *station)
{
    uint128_t bytes = 0;

    for (size_t operation = 0; operation < DISK_OPERATIONS; operation++)
        bytes += station->totals[DISK_TOTAL(operation, OPERATION_BYTES)];
    return bytes;
}

const struct kind_figures disk_figures = {
    .metrics = metrics,
    .metric_count = ARRAY_LENGTH(metrics),
    .bytes = count_bytes,
    .remark = remark,
};
