/* Times as files and people write them: read exactly, and printed so that they can be read back. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/units.h"

/* About 146 years either side of 0, so that any two times can be added or subtracted. */
#define TIME_MAX_NS (INT64_MAX / 2)
/* September 2001. A clock that reads more than this is taken to count from the Unix epoch. */
#define WALL_CLOCK_MIN_NS 1000000000000000000LL

enum time_form {
    TIME_NUMBER,        /* "1.5", "2e-3", "20ms" */
    TIME_OF_DAY,        /* "09:30", "09:30:15.25" */
    TIME_DATE,          /* "2026-12-21 09:30:15", taken as UTC */
    TIME_DATE_IN_ZONE,  /* "2026-12-21T09:30:15+01:00" */
    TIME_OF_DAY_IN_ZONE /* "09:30:15+01:00". Its ns count from midnight UTC, and may be negative. */
};

struct timestamp {
    int64_t ns;
    int64_t resolution_ns; /* What its last written digit is worth. */
    enum time_form form;
};

/* 0 for a word that is no unit of time. */
int64_t time_unit_ns(const char *word);

/* A bare number counts in `unit_ns`. Returns 0, -ERANGE past TIME_MAX_NS, or -EINVAL. */
int timestamp_parse(const char *text, int64_t unit_ns, struct timestamp *time);
/*
 * The same for a time that a person typed or pasted. A bare number counts in seconds, a time of day
 * may have a zone, and the comma that follows a time in a heading may have been copied with it.
 */
int timestamp_parse_typed(const char *text, struct timestamp *time);

/* The latest multiple of `grain_ns` that is not after `ns`, before 1970 too. */
int64_t time_floor(int64_t ns, int64_t grain_ns);

/* The local zone as it is at one moment, with or without summer time. */
struct zone {
    int seconds_east;
    char suffix[12]; /* "Z" or "-05:00" */
};

/* UTC stands in for an offset that ISO 8601 cannot write, such as the historical +00:19:32. */
struct zone local_zone(int64_t ns);

/*
 * One shell word that timestamp_parse() reads back as exactly `ns`: local time with its offset, as
 * in "2026-12-21T04:00:00.250-05:00", or "12.345678s" on a clock without dates.
 */
struct human timestamp_text(int64_t ns, bool has_wall_clock);
