/* Switches the timing of submissions on when bpf/disk/timing.h asks, and off when it has ceased. */
#pragma once

#include "kinds/disk/sysfs.h"
#include "probe/table.h"

struct disk_bpf;
struct ring_buffer;

/* Zeroed memory may be closed. */
struct timing {
    struct disk_bpf *bpf;
    struct ring_buffer *bell;
    struct error *error; /* Of the call that is reading the bell. */
    int64_t last_sign_ns;
};

/* Before loading. Returns 0 or a negative errno. */
int timing_size(struct disk_bpf *bpf, uint32_t rows);
/* Returns a descriptor that is readable when timing_answer() is due, or a negative errno. */
int timing_open(struct timing *timing, struct disk_bpf *bpf, struct error *error);
/* Starts to watch the disk's throttle if a cgroup has a limit there, before any bio shows that. */
int timing_inspect(struct timing *timing, struct station_table *table, const struct disk *disk,
                   struct error *error);
/* Call it at each drain too. */
int timing_answer(struct timing *timing, struct error *error);
void timing_close(struct timing *timing);
