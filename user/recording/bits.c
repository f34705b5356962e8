/* The writer keeps all bytes past its last bit zero, so that it can add bits with an or. */
#include "recording/bits.h"

#include <endian.h>
#include <stdlib.h>
#include <string.h>

/* What one 64-bit access holds, wherever in a byte it starts. */
#define CHUNK_BITS 56
/* A change of length lies within +-128, so its code has at most this many leading zeros. */
#define LENGTH_ZEROS_MAX 8

static uint64_t low_bits(uint64_t value, unsigned count)
{
    return value & ((1ULL << count) - 1);
}

static bool make_room(struct bit_writer *writer)
{
    size_t room = 2 * writer->room + 1024;
    uint8_t *bytes;

    if (writer->bits / 8 + 2 * sizeof(uint128_t) <= writer->room)
        return true;
    bytes = realloc(writer->bytes, room);
    if (!bytes) {
        writer->lacks_memory = true;
        return false;
    }
    memset(bytes + writer->room, 0, room - writer->room);
    writer->bytes = bytes;
    writer->room = room;
    return true;
}

static void put_chunk(struct bit_writer *writer, uint64_t value, unsigned count)
{
    uint8_t *at = writer->bytes + writer->bits / 8;
    uint64_t word = htole64(*at | low_bits(value, count) << writer->bits % 8);

    memcpy(at, &word, sizeof(word));
    writer->bits += count;
}

void bits_put(struct bit_writer *writer, bit_column *column, uint128_t number)
{
    unsigned length = bits_length(number);
    uint64_t change = (uint64_t)bits_fold((uint128_t)length - *column) + 1;
    unsigned zeros = bits_length(change >> 1);

    if (!make_room(writer))
        return;
    put_chunk(writer, (change << 1 | 1) << zeros, 2 * zeros + 1);
    for (unsigned done = 0; done + 1 < length; done += CHUNK_BITS)
        put_chunk(writer, (uint64_t)(number >> done),
                  length - 1 - done < CHUNK_BITS ? length - 1 - done : CHUNK_BITS);
    *column = length;
}

void bits_put_near(struct bit_writer *writer, bit_column *column, uint128_t number, uint128_t guess)
{
    bits_put(writer, column, bits_fold(number - guess));
}

/* The lowest `count` bits, of up to NUMBER_BITS. */
static void put_plain(struct bit_writer *writer, uint128_t number, unsigned count)
{
    for (unsigned done = 0; done < count && make_room(writer); done += CHUNK_BITS) {
        put_chunk(writer, (uint64_t)number, count - done < CHUNK_BITS ? count - done : CHUNK_BITS);
        number >>= CHUNK_BITS;
    }
}

void bits_put_split(struct bit_writer *writer, uint128_t number, unsigned low)
{
    unsigned length = bits_length(number >> low);

    put_plain(writer, 0, length);
    put_plain(writer, 1, 1);
    put_plain(writer, number >> low, length ? length - 1 : 0);
    put_plain(writer, number, low);
}

void bits_pad(struct bit_writer *writer, size_t size)
{
    writer->bits = 8 * bits_size(writer);
    while (bits_size(writer) < size && !writer->lacks_memory)
        put_plain(writer, 0, 8);
}

void bits_put_bytes(struct bit_writer *writer, const void *bytes, size_t size)
{
    bits_pad(writer, 0);
    for (size_t i = 0; i < size; i++)
        put_plain(writer, ((const uint8_t *)bytes)[i], 8);
}

size_t bits_size(const struct bit_writer *writer)
{
    return (writer->bits + 7) / 8;
}

void bits_clear(struct bit_writer *writer)
{
    if (writer->bytes)
        memset(writer->bytes, 0, bits_size(writer));
    writer->bits = 0;
    writer->lacks_memory = false;
}

/* The next CHUNK_BITS or more. Zeros follow the end. */
static inline uint64_t peek(const struct bit_reader *reader)
{
    size_t at = reader->bits / 8;
    uint64_t word = 0;

    if (at + sizeof(word) <= reader->size)
        memcpy(&word, reader->bytes + at, sizeof(word));
    else if (at < reader->size)
        memcpy(&word, reader->bytes + at, reader->size - at);
    return le64toh(word) >> reader->bits % 8;
}

static uint128_t get_plain(struct bit_reader *reader, unsigned length)
{
    uint128_t number = 0;

    for (unsigned done = 0; done < length; done += CHUNK_BITS) {
        unsigned count = length - done < CHUNK_BITS ? length - done : CHUNK_BITS;

        number |= (uint128_t)low_bits(peek(reader), count) << done;
        reader->bits += count;
    }
    return number;
}

static uint128_t get_long(struct bit_reader *reader, unsigned length)
{
    return length ? (uint128_t)1 << (length - 1) | get_plain(reader, length - 1) : 0;
}

uint128_t bits_get(struct bit_reader *reader, bit_column *column)
{
    uint64_t word = peek(reader);
    unsigned zeros = __builtin_ctzll(word | 1U << (LENGTH_ZEROS_MAX + 1)), used = 2 * zeros + 1;
    unsigned change = (1U << zeros | low_bits(word >> (zeros + 1), zeros)) - 1;
    unsigned length = *column + (change >> 1 ^ -(change & 1));
    uint128_t number;

    if (length > NUMBER_BITS) {
        reader->is_damaged = true;
        return 0;
    }
    *column = length;
    reader->bits += used;
    if (used + length > CHUNK_BITS) {
        number = get_long(reader, length);
    } else {
        uint64_t top = 1ULL << length >> 1;

        number = length ? top | (word >> used & (top - 1)) : 0;
        reader->bits += length - (length > 0);
    }
    reader->is_damaged |= reader->bits > 8 * reader->size;
    return number;
}

uint128_t bits_get_near(struct bit_reader *reader, bit_column *column, uint128_t guess)
{
    return guess + bits_unfold(bits_get(reader, column));
}

uint64_t bits_get_at_most(struct bit_reader *reader, bit_column *column, uint64_t most)
{
    uint128_t number = bits_get(reader, column);

    reader->is_damaged |= number > most;
    return number > most ? 0 : (uint64_t)number;
}

uint128_t bits_get_split(struct bit_reader *reader, unsigned low)
{
    unsigned length = 0, zeros;
    uint128_t number;

    do {
        zeros = __builtin_ctzll(peek(reader) | 1ULL << CHUNK_BITS);
        length += zeros;
        reader->bits += zeros;
    } while (zeros == CHUNK_BITS && length <= NUMBER_BITS);
    if (length > NUMBER_BITS || length + low > NUMBER_BITS) {
        reader->is_damaged = true;
        return 0;
    }
    reader->bits++;
    number = get_long(reader, length) << low;
    number |= get_plain(reader, low);
    reader->is_damaged |= reader->bits > 8 * reader->size;
    return number;
}
