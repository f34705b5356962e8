/*
 * Looks for the queue length at which a station's jobs start to slow each other. With k servers and
 * a service time S, a job that makes the queue n long stays S max(1, n/k).
 */
#pragma once

#include "core/station.h"

#define KNEE_POINTS_MAX 512

/* The jobs of one level, or of several sparse ones together. */
struct knee_point {
    double log_n, log_time;
    double weight; /* 1 over the variance of log_time. */
    double jobs;
    bool is_residence; /* Otherwise n T(n)/C(n), which Little's law makes the same time. */
};

struct knee_evidence {
    struct knee_point points[KNEE_POINTS_MAX];
    size_t count;
    double variation; /* The squared coefficient of variation of residences within a level. */
};

/* How well some number of servers explains the evidence. */
struct knee_fit {
    double misfit;           /* Chi-square, over all points. */
    double residence_misfit; /* Its part from the residences. */
    double log_service_time;
};

void knee_gather(struct knee_evidence *evidence, const struct station *station);
/* `servers` may be INFINITY. */
struct knee_fit knee_try(const struct knee_evidence *evidence, double servers);
/*
 * Whether the residences have the shape that this many servers give them, as far as their noise
 * can tell: flat, then in proportion to n.
 */
bool knee_has_shape(const struct knee_evidence *evidence, double servers);
