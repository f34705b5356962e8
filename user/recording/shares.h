/*
 * Decides how one victim's blames are stored: which culprits are listed, with what rounded share,
 * and whether the rest is spread over the others by their held time. A step is the unit of shares.
 */
#pragma once

#include "recording/sheet.h"

/* No cgroup's or program's share is stored further than this from its truth in the interval. */
#define ERROR_STEPS_MAX 3
/* Nor does one that delayed the victim not at all get more than this. */
#define INNOCENT_STEPS_MAX 1.5

/* Users see culprits added up by cgroup or by program, so errors are held down for those sums. */
enum {
    SUM_OF_OWNER,
    SUM_OF_CGROUP,
    SUM_OF_PROGRAM,
    SUM_COUNT
};

struct culprit {
    uint32_t account;
    uint32_t sums[SUM_COUNT]; /* Its places in the victim's `sums`. */
    double truth, debt;       /* As shares of the victim's blames in this interval. */
    double weight;            /* Its part in a spread, in any unit. */

    bool is_listed;
    uint32_t steps; /* If it is listed. */
    double error;   /* The truth less what a reader will make of it. */
};

struct error_sum {
    double truth, error, debt;
};

struct victim {
    struct culprit *culprits; /* All who are to blame, and for a spread all who have a weight. */
    size_t count;
    struct error_sum *sums; /* Room to work in. */
    unsigned share_bits;
    double usual; /* The blames that debts are measured against, over those in this interval. */
};

/* Lists each culprit whose share rounds to a step or more. Returns how many. */
size_t shares_list(struct victim *victim);
/* Lists only those that a spread would get wrong. Returns how many, or SIZE_MAX if none will do. */
size_t shares_spread(struct victim *victim);
