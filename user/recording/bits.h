/*
 * Numbers of any size as a stream of bits, lowest bit first. Each number is its length in bits, as
 * a change from the length of the last number in its column, and then its bits below the highest.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/units.h"

/* The length of the last number in one series of similar numbers. It starts at 0. */
typedef uint8_t bit_column;

/* Zeroed memory is an empty writer. */
struct bit_writer {
    uint8_t *bytes;
    size_t room, bits;
    bool lacks_memory;
};

void bits_put(struct bit_writer *writer, bit_column *column, uint128_t number);
/* Stores how far `number` is from a guess that the reader can make too. */
void bits_put_near(struct bit_writer *writer, bit_column *column, uint128_t number,
                   uint128_t guess);
size_t bits_size(const struct bit_writer *writer);
/* Empties it, but keeps its memory. */
void bits_clear(struct bit_writer *writer);

struct bit_reader {
    const uint8_t *bytes;
    size_t size, bits;
    bool is_damaged; /* It ran past the end, or met a length that no number has. */
};

uint128_t bits_get(struct bit_reader *reader, bit_column *column);
uint128_t bits_get_near(struct bit_reader *reader, bit_column *column, uint128_t guess);
