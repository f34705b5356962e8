/*
 * Numbers of any size as a stream of bits, lowest bit first. Each number is its length in bits, as
 * a change from the length of the last number in its column, and then its bits below the highest.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/units.h"

#define NUMBER_BITS 128

static inline unsigned bits_length(uint128_t number)
{
    if (number >> 64)
        return 128 - __builtin_clzll((uint64_t)(number >> 64));
    return number ? 64 - __builtin_clzll((uint64_t)number) : 0;
}

/* 0, -1, 1, -2 ... become 0, 1, 2, 3 ... */
static inline uint128_t bits_fold(uint128_t difference)
{
    return difference << 1 ^ -(difference >> (NUMBER_BITS - 1));
}

static inline uint128_t bits_unfold(uint128_t folded)
{
    return folded >> 1 ^ -(folded & 1);
}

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
/* In no column: the length of what lies above its `low` bits, in unary, then that, then those. */
void bits_put_split(struct bit_writer *writer, uint128_t number, unsigned low);
/* Adds zeros until it has at least `size` bytes, and ends with a whole byte. */
void bits_pad(struct bit_writer *writer, size_t size);
/* Starts at the next whole byte. */
void bits_put_bytes(struct bit_writer *writer, const void *bytes, size_t size);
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
/* A larger number is damage, and gives 0. */
uint64_t bits_get_at_most(struct bit_reader *reader, bit_column *column, uint64_t most);
/* `low` is below NUMBER_BITS. */
uint128_t bits_get_split(struct bit_reader *reader, unsigned low);
