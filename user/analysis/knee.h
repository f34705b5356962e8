/*
 * Looks for the knee: the queue length at which a station's jobs start to slow each other. With k
 * servers and a service time S, a job that makes the queue n long stays S max(1, n/k). On
 * logarithmic axes that is a flat line up to k, and then one of slope 1.
 */
#pragma once

#include "core/station.h"

#define KNEE_POINTS_MAX 512

/* The mean time at one queue length n, or at several sparse ones together. */
struct knee_point {
    double log_n, log_time;
    double weight; /* 1 over the variance of log_time. */
    double jobs;
    /*
     * Whether the time is the timed stay of the jobs that made the queue n long. Otherwise it is n
     * times the time between completions at n, which by Little's law follows the same curve.
     */
    bool is_residence;
};

struct knee_evidence {
    struct knee_point points[KNEE_POINTS_MAX]; /* The residences come first. */
    size_t count;
    double variation; /* Variance over squared mean, of the stays at one queue length. */
};

/* How well some number of servers explains the evidence. */
struct knee_fit {
    double misfit;           /* Chi-square: the sum of the points' weighted squared misses. */
    double residence_misfit; /* Its part from the residences. */
    double log_service_time;
};

void knee_gather(struct knee_evidence *evidence, const struct station *station);
/* Fits the service time for this many servers, which may be INFINITY for no knee. */
struct knee_fit knee_try(const struct knee_evidence *evidence, double servers);
/*
 * Whether the residences have the shape that this many servers give them, as far as their noise
 * can tell: flat, then in proportion to n.
 */
bool knee_has_shape(const struct knee_evidence *evidence, double servers);
/*
 * Whether the stays bend all at once, as behind one queue. Where each job is bound to one server,
 * as to a die of an SSD, they rise from the start and reach their final slope only slowly.
 */
bool knee_is_sharp(const struct knee_evidence *evidence, double servers, double service_time);
