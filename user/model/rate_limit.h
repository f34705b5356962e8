/*
 * A station's rate limit is a token bucket: it delays nobody while the visits ask for less, and
 * past that holds the throughput to the limit. No queue of servers does both, so it is applied to a
 * solution afterwards. Only a model of one class can have one.
 */
#pragma once

#include "model/solver.h"

/* Fails with -EINVAL if open arrivals ask for all of a limit. */
int rate_limits_apply(const struct model *model, struct solution *solution, struct error *error);
