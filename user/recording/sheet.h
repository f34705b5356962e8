/*
 * One station's ledger as the numbers that a recording stores. Counts are exact. Times are rounded,
 * but each sum of them is exact. docs/recording-format.md gives the layout, which is fixed.
 */
#pragma once

#include "core/station.h"
#include "recording/series.h"

/* What one station and one interval may hold. They bound the memory that a file can claim. */
#define SHEET_ACCOUNTS_MAX 16384
#define SHEET_BLAMES_MAX (1 << 20)
#define INTERVAL_ACCOUNTS_MAX (1 << 18)
#define INTERVAL_BLAMES_MAX (1 << 22)
#define PRECISION_BITS_MAX 24

/* How finely an interval stores times and shares. */
struct precision {
    unsigned time_bits;  /* Those of a time that follow its highest. */
    unsigned share_bits; /* A whole is 2 to this power, where blame is spread. */
};

enum sheet_series {
    /* For each account. */
    SHEET_OWNERS, /* Its place among the interval's owners, as the number of places skipped. */
    SHEET_COMPLETIONS,
    SHEET_SIZES,      /* Units of bytes for each completion, rounded down. */
    SHEET_SIZES_LEFT, /* The units that this leaves. */
    SHEET_SERVED,     /* The lesser of job time and held time. It and the next three are ranks. */
    SHEET_WAITED,     /* Job time beyond that. */
    SHEET_OVERHELD,   /* Held time beyond that, as when a turn began in an earlier interval. */
    SHEET_BLAMED,     /* The sum of its blames as a victim. */
    /* For each account that has blames. */
    SHEET_SPREADS, /* enum spread */
    SHEET_LISTED,  /* How many culprits it lists. */
    /* For each listed culprit. */
    SHEET_CULPRITS, /* Its place among the accounts, as the number of places skipped. */
    SHEET_SHARES,
    SHEET_SERIES_COUNT,
};

#define SHEET_TIMES (SHEET_BLAMED - SHEET_SERVED)

/* Who gets the share that a victim's listed culprits leave, in proportion to their held time. */
enum spread {
    SPREAD_NONE,
    SPREAD_OVER_OTHERS, /* All who are not listed, but for the victim. */
    SPREAD_OVER_ALL,
};

/* Zeroed memory is an empty sheet. */
struct sheet {
    struct precision precision;
    size_t account_count;
    unsigned unit_bits;              /* A unit is 2 to this power of bytes. */
    uint128_t total_ns[SHEET_TIMES]; /* From SHEET_SERVED on. */
    struct series series[SHEET_SERIES_COUNT];
    struct series completion_ranks; /* Not stored: a guess at the ranks of times. */
};

/* Zeroed at the start of a section, and shared by its sheets. */
struct sheet_columns {
    bit_column accounts, unit, guess, totals[SHEET_TIMES];
    struct series_columns series[SHEET_SERIES_COUNT];
};

/* A rank is a number rounded to a few leading bits. Ranks grow about as its logarithm does. */
uint32_t rank_of(uint128_t number, unsigned bits);
double rank_value(uint128_t rank, unsigned bits);

/* Leaves that many accounts with nothing in them. Returns 0 or -ENOMEM. */
int sheet_reset(struct sheet *sheet, size_t account_count);
void sheet_free(struct sheet *sheet);

/* `job_ns` is the station's W. */
void sheet_put(struct bit_writer *writer, struct sheet_columns *columns, struct sheet *sheet,
               uint128_t job_ns);
/* What a section may still make a reader hold. */
struct allowance {
    size_t accounts, blames;
};
/* Takes from the allowance what the sheet comes to. Returns 0, -ENOMEM or -EBADMSG. */
int sheet_get(struct bit_reader *reader, struct sheet_columns *columns, struct sheet *sheet,
              uint128_t job_ns, struct allowance *allowance);

/* At least as many as a reader makes of it. */
size_t sheet_blame_count(const struct sheet *sheet);
/*
 * A section is padded to a byte for each account, and to one for this many blames. So a small file
 * cannot keep a reader busy for long.
 */
#define BLAMES_PER_BYTE 32
