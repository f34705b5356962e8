/*
 * A list of similar numbers in a stream of bits, whose length the reader knows. They are stored as
 * distances from a common base, in a code that is chosen to fit them. Equal numbers take no bits.
 */
#pragma once

#include "recording/bits.h"

/* Zeroed memory is an empty series. */
struct series {
    uint128_t *at;
    size_t count, room;
};

/* These return 0 or -ENOMEM. Resizing leaves all numbers 0. */
int series_resize(struct series *series, size_t count);
int series_add(struct series *series, uint128_t number);

/* For the heads of series that resemble each other. */
struct series_columns {
    bit_column code, base;
};

/* `guesses` is NULL, or has a number to subtract from each. */
void series_put(struct bit_writer *writer, struct series_columns *columns,
                const struct series *series, const struct series *guesses);
/* Reads as many numbers as the series has. */
void series_get(struct bit_reader *reader, struct series_columns *columns, struct series *series,
                const struct series *guesses);
/* What series_put() would take, without the head. */
size_t series_bits(const struct series *series, const struct series *guesses);
