/* Times as files and people write them, read exactly into whole nanoseconds. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* About 146 years either side of 0, so that any two times can be added or subtracted. */
#define TIME_MAX_NS (INT64_MAX / 2)
/* September 2001. A clock that reads more than this is taken to count from the Unix epoch. */
#define WALL_CLOCK_MIN_NS 1000000000000000000LL

enum time_form {
    TIME_NUMBER,      /* "1.5", "2e-3", "20ms" */
    TIME_OF_DAY,      /* "09:30", "09:30:15.25" */
    TIME_DATE,        /* "2026-12-21 09:30:15", taken as UTC */
    TIME_DATE_IN_ZONE /* "2026-12-21T09:30:15+01:00" */
};

struct timestamp {
    int64_t ns;
    int64_t resolution_ns; /* What its last digit is worth. */
    enum time_form form;
};

/* 0 for a word that is no unit of time. */
int64_t time_unit_ns(const char *word);

/* A bare number counts in `unit_ns`. Returns 0, -ERANGE past TIME_MAX_NS, or -EINVAL. */
int timestamp_parse(const char *text, int64_t unit_ns, struct timestamp *time);
