/* Finished jobs, gathered in any order from a CSV or a trace and replayed as observations. */
#pragma once

#include "core/range.h"
#include "import/roster.h"
#include "import/sorter.h"

#define JOB_STATION_BITS 14

enum outcome {
    JOB_SERVED,
    JOB_FAILED,
    JOB_UNSERVED, /* It left without service, as a request does that merges into another. */
    JOB_TALLY,    /* Not a job: at arrival_ns, adds 1 to the station's totals[bytes]. */
};

/*
 * Both times lie within TIME_MAX_NS of 0, and the arrival is never after the completion. They come
 * first because the sorter takes a job for a struct item, and so orders by arrival, then
 * completion.
 */
struct logged_job {
    int64_t arrival_ns, completion_ns;
    uint64_t wait_ns;
    uint32_t bytes;
    uint32_t station : JOB_STATION_BITS;
    uint32_t outcome : 2;
    uint32_t operation : 3;       /* For a disk, an enum disk_operation. */
    uint32_t owner : ROSTER_BITS; /* Its number in the log's roster. */
};

/* Zeroed memory is an empty log. */
struct job_log {
    struct sorter jobs;
    struct range span; /* From the first arrival to the last completion. */
    bool has_wall_clock;
    struct station *stations; /* Their names, flags and facts. No two may share a name. */
    size_t station_count;
    bool has_owners; /* They were asked for, and the file tells them. */
    struct roster roster;
    /* Optional: adds a job that completed to the totals of its station's kind. */
    void (*count_served)(struct station *station, const struct logged_job *job);
};

/* Returns the new station's number, or a negative errno. */
int job_log_add_station(struct job_log *log, const struct kind *kind, const char *name,
                        struct error *error);
int job_log_add(struct job_log *log, const struct logged_job *job, struct error *error);
void job_log_free(struct job_log *log);

/* The share of the progress display that each stage of reading a file of jobs takes. */
#define STAGE_PARSE ((struct stage){0, 0.6})
#define STAGE_MATCH ((struct stage){0.6, 0.8})
#define STAGE_REPLAY ((struct stage){0.8, 1})

/* Takes over the log's contents, which must include a job, and leaves it empty. */
int replay_open(struct reader **reader, struct job_log *log, struct reading *reading,
                struct error *error);
