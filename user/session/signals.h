/* The signals that end a run of the program. The library leaves signals to its caller. */
#pragma once

#include <signal.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"
#include "session/schedule.h"

/* SIGINT, SIGTERM and SIGHUP. Under nohup a hang-up goes on meaning nothing. */
void stop_signals(sigset_t *signals);
/*
 * From here on they are taken only by signals_wait(), so none can tear a drain or a line of output.
 * Call it before starting a thread. `before` may be NULL.
 */
int signals_block(const sigset_t *signals, sigset_t *before, struct error *error);
/*
 * Whether one came before the alarm. It looks even if that has passed, so a run that has fallen
 * behind can still be stopped. `signal` may be NULL.
 */
bool signals_wait(const sigset_t *signals, struct alarm alarm, siginfo_t *signal);
