/* The parts of a job's response time, by what the thread that had the job was doing. */
#pragma once

enum time_part {
    TIME_QUEUED,
    TIME_RUNNING,
    TIME_CPU_WAIT,
    TIME_THROTTLED,
    TIME_DISK,
    TIME_OTHER_THREADS,
    TIME_SLEEP,
    TIME_NETWORK,
    TIME_UNEXPLAINED,
    TIME_PARTS,
};

struct time_part_name {
    const char *key;   /* For JSON and metric labels: "cpu_wait". */
    const char *words; /* To follow "mostly": "waiting for a CPU". */
};

extern const struct time_part_name time_part_names[TIME_PARTS];
