/* Picks the base and the code that make a series shortest. */
#include "recording/series.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* The median of this many numbers is a base nearly as good as that of all, and needs no memory. */
#define MEDIAN_SAMPLES 15

struct code {
    uint128_t base;
    bool is_constant;
    bool is_folded;    /* Numbers lie on both sides of the base. */
    unsigned low_bits; /* So many of each distance are stored as they are. */
    size_t bits;
};

static int make_room(struct series *series, size_t count)
{
    size_t room = count + count / 2 + 8;
    uint128_t *at;

    if (series->at && count <= series->room)
        return 0;
    at = reallocarray(series->at, room, sizeof(*at));
    if (!at)
        return -ENOMEM;
    series->at = at;
    series->room = room;
    return 0;
}

int series_resize(struct series *series, size_t count)
{
    if (make_room(series, count))
        return -ENOMEM;
    memset(series->at, 0, count * sizeof(*series->at));
    series->count = count;
    return 0;
}

int series_add(struct series *series, uint128_t number)
{
    if (make_room(series, series->count + 1))
        return -ENOMEM;
    series->at[series->count++] = number;
    return 0;
}

static __int128 residue(const struct series *series, const struct series *guesses, size_t i)
{
    return (__int128)(series->at[i] - (guesses ? guesses->at[i] : 0));
}

static uint128_t distance(const struct code *code, uint128_t number)
{
    return code->is_folded ? bits_fold(number - code->base) : number - code->base;
}

static __int128 least_of(const struct series *series, const struct series *guesses)
{
    __int128 least = residue(series, guesses, 0);

    for (size_t i = 1; i < series->count; i++)
        if (residue(series, guesses, i) < least)
            least = residue(series, guesses, i);
    return least;
}

static __int128 median_of(const struct series *series, const struct series *guesses)
{
    size_t count = series->count < MEDIAN_SAMPLES ? series->count : MEDIAN_SAMPLES;
    __int128 sorted[MEDIAN_SAMPLES] = {0};

    for (size_t i = 0; i < count; i++) {
        __int128 sample = residue(series, guesses, i * series->count / count);
        size_t at = i;

        for (; at && sorted[at - 1] > sample; at--)
            sorted[at] = sorted[at - 1];
        sorted[at] = sample;
    }
    return sorted[count / 2];
}

static struct code fit_low_bits(struct code code, const struct series *series,
                                const struct series *guesses)
{
    size_t of_length[NUMBER_BITS + 1] = {0};
    unsigned longest = 0;

    for (size_t i = 0; i < series->count; i++) {
        unsigned length = bits_length(distance(&code, residue(series, guesses, i)));

        of_length[length]++;
        longest = length > longest ? length : longest;
    }
    code.is_constant = !longest;
    for (unsigned low = 0; low < longest; low++) {
        size_t bits = 0;

        for (unsigned length = 0; length <= longest; length++)
            bits += of_length[length] * (low + (length > low ? 2 * (length - low) : 1));
        if (!low || bits < code.bits) {
            code.bits = bits;
            code.low_bits = low;
        }
    }
    return code;
}

static struct code choose_code(const struct series *series, const struct series *guesses)
{
    struct code above = {.base = least_of(series, guesses)};
    struct code around = {.base = median_of(series, guesses), .is_folded = true};

    above = fit_low_bits(above, series, guesses);
    around = fit_low_bits(around, series, guesses);
    return around.bits < above.bits ? around : above;
}

size_t series_bits(const struct series *series, const struct series *guesses)
{
    return series->count ? choose_code(series, guesses).bits : 0;
}

void series_put(struct bit_writer *writer, struct series_columns *columns,
                const struct series *series, const struct series *guesses)
{
    struct code code;

    if (!series->count)
        return;
    code = choose_code(series, guesses);
    bits_put(writer, &columns->code, code.is_constant ? 0 : 1 + 2 * code.low_bits + code.is_folded);
    bits_put_near(writer, &columns->base, code.base, 0);
    for (size_t i = 0; !code.is_constant && i < series->count; i++)
        bits_put_split(writer, distance(&code, residue(series, guesses, i)), code.low_bits);
}

void series_get(struct bit_reader *reader, struct series_columns *columns, struct series *series,
                const struct series *guesses)
{
    unsigned code;
    uint128_t base;

    if (!series->count)
        return;
    code = bits_get_at_most(reader, &columns->code, 2ULL * NUMBER_BITS);
    base = bits_get_near(reader, &columns->base, 0);
    for (size_t i = 0; i < series->count && !reader->is_damaged; i++) {
        uint128_t away = code ? bits_get_split(reader, (code - 1) / 2) : 0;

        series->at[i] = base + (code % 2 ? away : bits_unfold(away));
        series->at[i] += guesses ? guesses->at[i] : 0;
    }
}
