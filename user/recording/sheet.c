/* Each put_ function has a get_ twin that takes the same numbers in the same columns. */
#include "recording/sheet.h"

#include <math.h>
#include <stdlib.h>

/* What the ranks of a time are stored near. */
enum guess {
    GUESS_NOTHING,
    GUESS_COMPLETIONS,
    GUESS_RELATED,
    GUESS_COUNT
};

uint32_t rank_of(uint128_t number, unsigned bits)
{
    unsigned length = bits_length(number);
    uint32_t leading; /* Its highest bit, those that are kept, and one to round by. */

    if (!number)
        return 0;
    leading = (uint32_t)(number << (NUMBER_BITS - length) >> (NUMBER_BITS - bits - 2));
    return 1 + ((length - 1) << bits) + (leading + 1) / 2 - (1U << bits);
}

double rank_value(uint128_t rank, unsigned bits)
{
    uint32_t above_one = (uint32_t)rank - 1, whole = 1U << bits;

    return rank ? ldexp(whole + above_one % whole, (int)(above_one >> bits) - (int)bits) : 0;
}

int sheet_reset(struct sheet *sheet, size_t account_count)
{
    sheet->account_count = account_count;
    sheet->unit_bits = 0;
    for (size_t i = 0; i < SHEET_TIMES; i++)
        sheet->total_ns[i] = 0;
    for (size_t i = 0; i < SHEET_SERIES_COUNT; i++)
        if (series_resize(&sheet->series[i], i <= SHEET_BLAMED ? account_count : 0))
            return -ENOMEM;
    return series_resize(&sheet->completion_ranks, account_count);
}

void sheet_free(struct sheet *sheet)
{
    for (size_t i = 0; i < SHEET_SERIES_COUNT; i++)
        free(sheet->series[i].at);
    free(sheet->completion_ranks.at);
    *sheet = (struct sheet){0};
}

static void rank_completions(struct sheet *sheet)
{
    for (size_t i = 0; i < sheet->account_count; i++)
        sheet->completion_ranks.at[i] =
            rank_of(sheet->series[SHEET_COMPLETIONS].at[i], sheet->precision.time_bits);
}

static const struct series *guesses_for(const struct sheet *sheet, size_t time, enum guess guess)
{
    if (guess == GUESS_COMPLETIONS)
        return &sheet->completion_ranks;
    if (guess == GUESS_NOTHING || time == SHEET_SERVED)
        return NULL;
    return &sheet->series[time == SHEET_BLAMED ? SHEET_WAITED : SHEET_SERVED];
}

static void put_ranks(struct bit_writer *writer, struct sheet_columns *columns,
                      const struct sheet *sheet, size_t time)
{
    enum guess best = GUESS_NOTHING;
    size_t fewest = SIZE_MAX;

    for (enum guess guess = 0; guess < GUESS_COUNT; guess++) {
        size_t bits = series_bits(&sheet->series[time], guesses_for(sheet, time, guess));

        if (bits < fewest) {
            fewest = bits;
            best = guess;
        }
    }
    bits_put(writer, &columns->guess, best);
    series_put(writer, &columns->series[time], &sheet->series[time],
               guesses_for(sheet, time, best));
}

/* Leaves the reader damaged if a number is larger. */
static void get_series(struct bit_reader *reader, struct sheet_columns *columns,
                       struct sheet *sheet, size_t which, const struct series *guesses,
                       uint128_t most)
{
    struct series *series = &sheet->series[which];

    series_get(reader, &columns->series[which], series, guesses);
    for (size_t i = 0; i < series->count; i++)
        reader->is_damaged |= series->at[i] > most;
}

static void get_ranks(struct bit_reader *reader, struct sheet_columns *columns, struct sheet *sheet,
                      size_t time)
{
    enum guess guess = bits_get_at_most(reader, &columns->guess, GUESS_COUNT - 1);

    get_series(reader, columns, sheet, time, guesses_for(sheet, time, guess),
               rank_of(~(uint128_t)0, sheet->precision.time_bits));
}

/* Served and waited time make up the station's W, unless some work had no owner. */
static uint128_t guess_total(const struct sheet *sheet, size_t time, uint128_t job_ns)
{
    return time == SHEET_WAITED ? job_ns - sheet->total_ns[0] : 0;
}

void sheet_put(struct bit_writer *writer, struct sheet_columns *columns, struct sheet *sheet,
               uint128_t job_ns)
{
    bits_put(writer, &columns->accounts, sheet->account_count);
    if (!sheet->account_count)
        return;
    bits_put(writer, &columns->unit, sheet->unit_bits);
    for (size_t i = 0; i < SHEET_SERVED; i++)
        series_put(writer, &columns->series[i], &sheet->series[i], NULL);
    rank_completions(sheet);
    for (size_t i = 0; i < SHEET_TIMES; i++) {
        bits_put_near(writer, &columns->totals[i], sheet->total_ns[i],
                      guess_total(sheet, SHEET_SERVED + i, job_ns));
        if (sheet->total_ns[i])
            put_ranks(writer, columns, sheet, SHEET_SERVED + i);
    }
    put_ranks(writer, columns, sheet, SHEET_BLAMED);
    for (size_t i = SHEET_SPREADS; i < SHEET_SERIES_COUNT; i++)
        series_put(writer, &columns->series[i], &sheet->series[i], NULL);
}

static size_t count_nonzero(const struct series *series)
{
    size_t count = 0;

    for (size_t i = 0; i < series->count; i++)
        count += series->at[i] != 0;
    return count;
}

static void get_accounts(struct bit_reader *reader, struct sheet_columns *columns,
                         struct sheet *sheet, uint128_t job_ns)
{
    sheet->unit_bits = bits_get_at_most(reader, &columns->unit, NUMBER_BITS - 1);
    get_series(reader, columns, sheet, SHEET_OWNERS, NULL, INTERVAL_ACCOUNTS_MAX);
    get_series(reader, columns, sheet, SHEET_COMPLETIONS, NULL, UINT64_MAX);
    get_series(reader, columns, sheet, SHEET_SIZES, NULL, ~(uint128_t)0);
    get_series(reader, columns, sheet, SHEET_SIZES_LEFT, NULL, ~(uint128_t)0);
    rank_completions(sheet);
    for (size_t i = 0; i < SHEET_TIMES; i++) {
        sheet->total_ns[i] = bits_get_near(reader, &columns->totals[i],
                                           guess_total(sheet, SHEET_SERVED + i, job_ns));
        if (!sheet->total_ns[i])
            continue;
        get_ranks(reader, columns, sheet, SHEET_SERVED + i);
        reader->is_damaged |= !count_nonzero(&sheet->series[SHEET_SERVED + i]);
    }
    get_ranks(reader, columns, sheet, SHEET_BLAMED);
}

static size_t count_listed(const struct sheet *sheet)
{
    size_t count = 0;

    for (size_t i = 0; i < sheet->series[SHEET_LISTED].count; i++)
        count += (size_t)sheet->series[SHEET_LISTED].at[i];
    return count;
}

size_t sheet_blame_count(const struct sheet *sheet)
{
    return count_listed(sheet) +
           count_nonzero(&sheet->series[SHEET_SPREADS]) * sheet->account_count;
}

static int get_blames(struct bit_reader *reader, struct sheet_columns *columns, struct sheet *sheet,
                      struct allowance *allowance)
{
    size_t victims = count_nonzero(&sheet->series[SHEET_BLAMED]), blames;

    if (series_resize(&sheet->series[SHEET_SPREADS], victims) ||
        series_resize(&sheet->series[SHEET_LISTED], victims))
        return -ENOMEM;
    get_series(reader, columns, sheet, SHEET_SPREADS, NULL, SPREAD_OVER_ALL);
    get_series(reader, columns, sheet, SHEET_LISTED, NULL, sheet->account_count);
    blames = sheet_blame_count(sheet);
    if (reader->is_damaged || blames > SHEET_BLAMES_MAX || blames > allowance->blames)
        return -EBADMSG;
    allowance->blames -= blames;
    if (series_resize(&sheet->series[SHEET_CULPRITS], count_listed(sheet)) ||
        series_resize(&sheet->series[SHEET_SHARES], count_listed(sheet)))
        return -ENOMEM;
    get_series(reader, columns, sheet, SHEET_CULPRITS, NULL, sheet->account_count);
    get_series(reader, columns, sheet, SHEET_SHARES, NULL, UINT32_MAX);
    return reader->is_damaged ? -EBADMSG : 0;
}

int sheet_get(struct bit_reader *reader, struct sheet_columns *columns, struct sheet *sheet,
              uint128_t job_ns, struct allowance *allowance)
{
    size_t count = bits_get_at_most(reader, &columns->accounts, SHEET_ACCOUNTS_MAX);

    if (reader->is_damaged || count > allowance->accounts)
        return -EBADMSG;
    allowance->accounts -= count;
    if (sheet_reset(sheet, count))
        return -ENOMEM;
    if (!count)
        return 0;
    get_accounts(reader, columns, sheet, job_ns);
    return get_blames(reader, columns, sheet, allowance);
}
