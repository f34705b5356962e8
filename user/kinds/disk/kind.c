/*
 * The descriptor of disks: their role, their wording, and the names that recordings give their
 * totals.
 */
#include "kinds/disk/kind.h"

#include "analysis/system.h"
#include "bpf/disk/maps.h"

/* clang-format off */
#define OPERATION_NAMES(name, operation)                                                           \
    {name "_completions", DISK_TOTAL(operation, OPERATION_COMPLETIONS)},                           \
    {name "_bytes", DISK_TOTAL(operation, OPERATION_BYTES)},                                       \
    {name "_residence_ns", DISK_TOTAL(operation, OPERATION_RESIDENCE_NS)},                         \
    {name "_untimed", DISK_TOTAL(operation, OPERATION_UNTIMED)}
/* clang-format on */

static const struct stored_name totals[] = {
    OPERATION_NAMES("read", DISK_READ),
    OPERATION_NAMES("write", DISK_WRITE),
    OPERATION_NAMES("discard", DISK_DISCARD),
    OPERATION_NAMES("flush", DISK_FLUSH),
    OPERATION_NAMES("other", DISK_OTHER),
    {"empty_writes", DISK_EMPTY_WRITES},
    {"failed", DISK_FAILED},
    {"requeues", DISK_REQUEUES},
    {"watched", DISK_WATCHED},
    {"watched_ns", DISK_WATCHED_NS},
    {"submissions", DISK_SUBMISSIONS},
    {"admission_ns", DISK_ADMISSION_NS},
    {"admitted_ns", DISK_ADMITTED_NS},
    {"zone_ns", DISK_ZONE_NS},
    {"writeback_ns", DISK_WRITEBACK_NS},
    {"weighed_ns", DISK_WEIGHED_NS},
    {"throttled_ns", DISK_THROTTLED_NS},
    {"uncollected_ns", DISK_UNCOLLECTED_NS},
    {0},
};

static const struct stored_name flags[] = {
    {"counts_bios", DISK_COUNTS_BIOS},
    {"sees_submissions", DISK_SEES_SUBMISSIONS},
    {0},
};

static struct phrase remedy(const struct resource *limit, const char *job)
{
    return remedy_by_visits(limit, "I/Os", job);
}

const struct kind disk_kind = {
    .name = "disk",
    .role = ROLE_DEVICE,
    .wait_meaning = WAIT_IS_FOR_DISPATCH,
    .probe = &disk_probe,
    .is_default = true,
    .has_owners = true,
    .tells_jobs_work = true,
    .figures = &disk_figures,
    .totals = totals,
    .flags = flags,
    .wording =
        {
            .plural = "disks",
            .usage = "disk, disk:NAME",
            .help = "block devices; also sda, /dev/sda, a partition or any path",
            .in_service = "device alone",
            .jobs = "requests",
            .remedy = remedy,
        },
};
