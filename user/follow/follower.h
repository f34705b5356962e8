/*
 * The loader's side of following the jobs' threads. The programs, in bpf/follow, are part of a job
 * source's probe or stand alone for COMMAND. All their names and their maps' start with "follow_".
 */
#pragma once

#include <bpf/libbpf.h>

#include "core/observation.h"

/* Threads at one time, with those that ended since the last drain, unless --max-jobs is more. */
#define FOLLOWED_THREADS 16384
/* Each takes nearly 1 KiB of kernel memory, and --max-jobs may be meant for connections. */
#define FOLLOWED_THREADS_MAX 262144

struct follower;

struct follow_plan {
    bool is_on; /* If not, none of the programs is loaded. */
    uint16_t port;
    uint64_t max_threads;
};

/* Before the object is loaded. */
int follower_prepare(struct bpf_object *object, struct follow_plan plan, struct error *error);
/*
 * Once it is attached. `adoption` is the link of its iterator, and `jobs` the label of the station
 * whose jobs are followed. The object outlives the follower.
 */
int follower_open(struct follower **opened, struct bpf_object *object,
                  const struct bpf_link *adoption, const char *jobs, struct error *error);
/* Follows the processes that this one starts from now on. */
int follower_open_for_command(struct follower **opened, uint64_t max_threads, struct error *error);

/* Adds the work since the last drain to an observation that has its stations and its duration. */
int follower_drain(struct follower *follower, struct observation *observation, struct error *error);
/* Adds what the user should hear of, each thing once. */
void follower_remark(struct follower *follower, struct notes *notes);
/* NULL unless the object is the follower's own. */
const struct bpf_object *follower_own_object(const struct follower *follower);
void follower_close(struct follower *follower);
