/*
 * Whose I/O each job of a trace is. Only the task that queues a bio tells: whoever issues or
 * completes its request is often another, or an interrupt.
 */
#pragma once

#include "import/block/events.h"

struct programs;

/* `by_pid` says that events carry pids, which notes give names. NULL without memory. */
struct programs *programs_new(struct roster *roster, bool by_pid);
void programs_free(struct programs *programs);

/* The task with this name, or -ENOMEM. Where the name is missing, a `pid` above 0 stands in. */
int programs_task(struct programs *programs, const char *name, uint32_t pid);
/* While parsing: the task that a pid is, should its events come before any note of its name. */
void programs_presume(struct programs *programs, uint32_t pid, uint32_t task);

/*
 * Takes every event in order of time. `device` is NULL for a hint. Returns 0 or -ENOMEM, as does
 * programs_owner() in place of a number in the roster.
 */
int programs_follow(struct programs *programs, const struct traced_device *device,
                    const struct block_event *event);
/* The owner of the job that the event just followed begins. */
int programs_owner(struct programs *programs, const struct traced_device *device,
                   const struct block_event *event);
