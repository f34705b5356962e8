/* Loaded programs can be attached without a capability, so this works after they are dropped. */
#include "kinds/disk/timing.h"

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/clock.h"
#include "disk.skel.h"
#include "probe/mapping.h"
#include "probe/probe.h"

int timing_size(struct disk_bpf *bpf, uint32_t rows)
{
    const struct map_size by_row[] = {{"timings", rows}, {"watches", rows}, {"holders", rows}};

    bpf->rodata->io_submit_call = SYS_io_submit;
    return size_maps(bpf->obj, by_row, ARRAY_LENGTH(by_row));
}

static int inspect(struct timing *timing, struct inspection inspection, struct error *error)
{
    const char *step = "sample the I/O limits of cgroups";
    int result =
        probe_run(timing->bpf->progs.inspect_throttle, &inspection, sizeof(inspection), error);

    return result < 0 ? probe_failure(error, result, step) : 0;
}

static int hear_row(void *context, void *record, size_t size)
{
    struct timing *timing = context;

    (void)size;
    return inspect(timing, (struct inspection){-1, *(const uint32_t *)record}, timing->error);
}

int timing_open(struct timing *timing, struct disk_bpf *bpf, struct error *error)
{
    timing->bpf = bpf;
    timing->bell = ring_buffer__new(bpf_map__fd(bpf->maps.bell), hear_row, timing, NULL);
    return timing->bell ? bpf_map__fd(bpf->maps.bell)
                        : probe_failure(error, -errno, "listen to the disk probe");
}

int timing_inspect(struct timing *timing, struct station_table *table, const struct disk *disk,
                   struct error *error)
{
    int row = table_add(table, &disk->key.key, error), folder, result;
    char path[64];

    if (row < 0)
        return row == -ENOSPC ? 0 : row;
    snprintf(path, sizeof(path), "/sys/block/%s", disk->kernel_name);
    folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0) /* The disk has just gone. */
        return 0;
    result = inspect(timing, (struct inspection){folder, row}, error);
    close(folder);
    return result;
}

/* A kernel may be built without io_uring. */
static int start_stamping(struct disk_bpf *bpf, struct error *error)
{
    int result;

    bpf->bss->stamping_periods++;
    result = probe_attach(&bpf->links.operation_deferred, bpf->progs.operation_deferred);
    if (!result || result == -ENOENT)
        result = probe_attach(&bpf->links.bio_queued, bpf->progs.bio_queued);
    if (result)
        return probe_failure(error, result, "time the submissions to disks");
    __atomic_store_n(&bpf->bss->is_stamping, true, __ATOMIC_SEQ_CST);
    return 0;
}

static void stop_stamping(struct disk_bpf *bpf)
{
    __atomic_store_n(&bpf->bss->is_stamping, false, __ATOMIC_SEQ_CST);
    probe_detach(&bpf->links.bio_queued);
    probe_detach(&bpf->links.operation_deferred);
}

int timing_answer(struct timing *timing, struct error *error)
{
    struct disk_bpf *bpf = timing->bpf;
    int result;

    timing->error = error;
    result = ring_buffer__consume(timing->bell);
    if (result < 0)
        return result;
    if (__atomic_exchange_n(&bpf->bss->has_seen_sign, false, __ATOMIC_SEQ_CST)) {
        timing->last_sign_ns = monotonic_ns();
        return bpf->links.bio_queued ? 0 : start_stamping(bpf, error);
    }
    if (bpf->links.bio_queued && monotonic_ns() - timing->last_sign_ns > (int64_t)TIMING_NS)
        stop_stamping(bpf);
    return 0;
}

void timing_close(struct timing *timing)
{
    ring_buffer__free(timing->bell);
}
