/* What disks add to the analysis: figures per operation, and the signs of a hung queue. */
#include "analysis/metrics.h"
#include "bpf/disk/maps.h"
#include "kinds/disk/admission.h"
#include "kinds/disk/kind.h"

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
    {"admission_wait", UNIT_SECONDS, false, read_admission_wait, 0,
     "Mean time from submission until the request existed: tags, throttles, plugs"},
    {"collection_wait", UNIT_SECONDS, false, read_collection_wait, 0,
     "Mean time that finished I/O lay uncollected while its thread waited to submit more"},
    {"total_response_time", UNIT_SECONDS, false, read_total_response_time, 0,
     "Mean time from submission to completion, as the application sees it"},
    {"admission_seconds", UNIT_SECONDS, true, read_admission_seconds, 0,
     "Time that all submissions together waited before their requests existed"},
};

static void remark(const struct figures *figures, struct notes *notes)
{
    double failed = read_total(figures, DISK_FAILED);

    admission_remark(figures, notes);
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
    .adjust = admission_adjust,
    .bytes = count_bytes,
    .remark = remark,
};
