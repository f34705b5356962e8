/* COMMAND: forked before the privileges are dropped, and held back until measuring starts. */
#pragma once

#include <signal.h>

#include "cli/privileges.h"

/* Zeroed memory is no child. */
struct child {
    pid_t pid;
    int gate; /* A socket: a byte lets it go, and its failure to start comes back. */
    bool was_released;
    int status; /* As a shell reports it, once `pid` is 0 again. */
};

/* `mask` is the signal mask that it starts with. */
int child_fork(struct child *child, char **command, const struct child_settings *settings,
               const sigset_t *mask, struct error *error);
/* Lets it run. False, with `error` worded and `status` set, if it cannot be started. */
bool child_release(struct child *child, struct error *error);
bool child_has_ended(struct child *child);
/* Waits for its end. One that was never released ends at once. */
void child_finish(struct child *child);
