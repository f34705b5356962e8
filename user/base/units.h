/* Quantities as people type and read them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

#define NS_PER_SECOND 1000000000LL

/* Sums of nanoseconds over many jobs outgrow 64 bits. */
typedef unsigned __int128 uint128_t;

/* "1.5", "20ms", "2h": a decimal with ns, us, ms, s, m, h or d, exact to the nanosecond. */
int parse_duration(const char *text, int64_t *ns, struct error *error);
/* A whole number from 0 up. */
int parse_count(const char *text, uint64_t *count, struct error *error);
/* A finite number. */
int parse_number(const char *text, double *number, struct error *error);

/* "512", "4KiB", "1.5MB": from 1 byte up. */
int parse_bytes(const char *text, uint64_t *bytes, struct error *error);

struct rate {
    uint64_t per_second; /* Jobs, or bytes. */
    bool is_of_bytes;
};

/* "3000/s", "16k/s", "125MB/s", "1GiB/s", "100Mbit/s": from 1 a second up. */
int parse_rate(const char *text, struct rate *rate, struct error *error);

/* Returned by value, for use as `printf("%s", human_seconds(x).text)`. NaN reads "-". */
struct human {
    char text[40];
};

/* Three significant digits each: "1.25ms", "12.3k", "4.00MiB", "37.5%". */
struct human human_seconds(double seconds);
struct human human_number(double number);
struct human human_bytes(double bytes);
struct human human_percent(double fraction);
/* "+12.5%", "-3.00%" */
struct human human_signed_percent(double fraction);
/* "2026-12-21T09:00:00.000000000Z", from nanoseconds since the Unix epoch. For JSON and CSV. */
struct human iso_time(int64_t ns);

static inline double seconds_of(uint128_t ns)
{
    return (double)ns / NS_PER_SECOND;
}
