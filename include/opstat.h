/*
 * libopstat: measure queues, analyse them, and solve queueing models.
 *
 * A handle takes its observations from one source: the running kernel, a file, or jobs that the
 * program reports. It holds one result at a time, whose figures have the names that they have in
 * `opstat --format json`.
 *
 * A function that returns int fails with a negative errno, and opstat_error() then says why.
 * Handles share nothing, but each must be used by one thread at a time. The library never prints
 * or exits. Times given to it are nanoseconds; those in results are seconds.
 */
#ifndef OPSTAT_H
#define OPSTAT_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

struct opstat;

/* The library's version, such as "1.0.0". */
const char *opstat_version(void);

/* A handle with no source yet. NULL without memory. */
struct opstat *opstat_new(void);

/* Detaches its probes and frees it, with every string that it returned. Takes NULL. */
void opstat_free(struct opstat *opstat);

/* The cause of the last failure and, where there is one, its remedy. Never NULL. */
const char *opstat_error(const struct opstat *opstat);

/*
 * Remarks that are no failure, counted from 0: a kind of station that could not be attached, or,
 * once a file has been read to its end, what in it was damaged, unmatched or skipped, and whether
 * the range was clipped to it. NULL past the last.
 */
const char *opstat_note(const struct opstat *opstat, size_t index);

/*
 * Sets an option, written as on the command line, before a source is opened (else -EBUSY).
 *   "station"                                 adds one, such as "disk:sda"; none means all
 *   "limit"                                   adds a provisioned limit, such as "sda=3000/s"
 *   "jobs"                                    adds the system view
 *   "whole-machine"                           "true" charges all work to the jobs; or "false"
 *   "by"                                      adds owners: "cgroup", "program" or "none"
 *   "from", "to", "every", "columns"          for a file
 *   "interval", "max-stations", "max-jobs"    for the kernel
 *   "max-owners"                              for the kernel, with "by"
 *   "netns"                                   a pid, name or path: where net and tcp are measured
 */
int opstat_set(struct opstat *opstat, const char *name, const char *value);

/*
 * Attaches to the running kernel, which needs root or CAP_BPF and CAP_PERFMON. No later call needs
 * them. A bare "procs" follows the processes that the caller starts afterwards. libbpf's log is
 * silenced for the length of the call.
 *
 * "netns" also needs CAP_SYS_ADMIN. Other network namespaces are entered only by a thread of the
 * library's own, which takes no signals and ends before this returns.
 */
int opstat_open_live(struct opstat *opstat);

/* Opens a recording, a block trace or a job CSV. "-" is standard input. */
int opstat_open_file(struct opstat *opstat, const char *path);

/*
 * Makes the next observation the result. Returns 1, or 0 at the end of a file.
 *
 * Live, it is the time since the last call. With the option "interval", this waits for the
 * interval's end and heals lost events each second meanwhile, as the program does; a signal handler
 * ends the interval early. Without it, this does not wait and heals once, so call it every second
 * or so. No thread of the library runs between calls.
 */
int opstat_next(struct opstat *opstat);

/*
 * Makes all the observations so far, merged, the result. Once over 1,000 live stations have
 * vanished they are left out, with a note.
 */
int opstat_whole_run(struct opstat *opstat);

/* What the caller keeps of a job between its arrival and its completion. It needs no freeing. */
struct opstat_job {
    uint64_t opaque[4];
};

/*
 * Reports that a job arrived at the queue of this name, and fills `job`. The first call makes the
 * program the handle's source. Any clock will do, but a queue's times must not run backwards.
 */
int opstat_arrive(struct opstat *opstat, const char *queue_name, int64_t now_ns,
                  struct opstat_job *job);

/* Reports that the job left, having waited `wait_ns` for service: negative if that is unknown. */
int opstat_complete(struct opstat *opstat, struct opstat_job *job, int64_t now_ns, int64_t wait_ns);

/* Makes the jobs reported since the last cut, or since the first arrival, the result. */
int opstat_cut(struct opstat *opstat, int64_t now_ns);

/*
 * Solves a model, given as the JSON text of a model file, and makes that the result. `method` is
 * "mva", "convolution", "schweitzer", "linearizer", or "auto" or NULL. It needs no source.
 */
int opstat_solve(struct opstat *opstat, const char *json, const char *method);

/*
 * These read the result. A path joins JSON's names with dots. An item of a list is given by its
 * index, or by its name, which for a station starts with its kind:
 *
 *     "seconds"                         "stations.disk:sda.percentiles.p99"
 *     "stations.0.levels.2.arrivals"    "results.0.stations.cpu.utilization"
 *
 * They fail with -ENOENT if there is no such path, -EINVAL if it holds another type, and -ENODATA
 * if the figure is undefined. Strings last until the result is replaced.
 */
int opstat_number(struct opstat *opstat, const char *path, double *number);
int opstat_text(struct opstat *opstat, const char *path, const char **text);
/* Returns the number of items in a list. */
int opstat_length(struct opstat *opstat, const char *path);
/* The whole result as one line of JSON. */
int opstat_json(struct opstat *opstat, const char **json);

/* An owner's part of a station's job time, or a cause's part of an owner's waiting. */
struct opstat_part {
    /* Printable UTF-8, but otherwise what an untrusted program chose. Only the name is unique. */
    const char *name, *label;
    double seconds;
    double share;   /* Of all the parts' seconds, from 0 to 1. */
    int is_at_most; /* The seconds are an upper bound, since the disk's servers are not known. */
};

/*
 * These read the owners that the option "by" adds to the result. `station` is as in "disk:sda", or
 * "cpu" for all the CPUs together. `owner` is an owner's name, whatever characters it holds.
 *
 * They fail with -ENOENT if there is no such station, or the owner had no jobs there, and with
 * -ENODATA if the answer is undefined. Strings last until the result is replaced.
 */
/* The owner of this rank, from 0 for the one with most job time. Returns 1, or 0 past the last. */
int opstat_owner(struct opstat *opstat, const char *station, size_t rank,
                 struct opstat_part *owner);
/*
 * The cause of this rank, from 0 for the one that delayed `owner` most: another owner, itself,
 * "quota" or "idle". Returns 1, or 0 past the last.
 */
int opstat_delay(struct opstat *opstat, const char *station, const char *owner, size_t rank,
                 struct opstat_part *cause);
/* Like opstat_number(), for one of an owner's fields, such as "waiting_seconds". */
int opstat_owner_number(struct opstat *opstat, const char *station, const char *owner,
                        const char *field, double *number);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

#endif
