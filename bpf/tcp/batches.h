/* Finds a second request behind the first in one segment: surely for Redis and PostgreSQL. */
#pragma once

#include "bpf/tcp/payload.h"

/* A longer command, or a longer run of messages, is taken to be alone. */
#define PARTS_READ 24
#define START_SIZE 2
#define POSTGRES_GOODBYE_SIZE 5

/*
 * Reads a line such as "$16\r\n" that starts with `sign`. Gives its number in the upper half and
 * its length in the lower, or 0.
 */
__noinline __u64 read_redis_count(const struct payload *payload, __u32 offset, __u8 sign)
{
    __u64 bytes = peek(payload, offset), number = 0;

    if (field(bytes, 0, 1) != sign)
        return 0;
    for (__u32 i = 1; i < sizeof(bytes); i++) {
        __u8 digit = field(bytes, i, 1);

        if (digit < '0' || digit > '9')
            return digit == '\r' && i > 1 ? number << 32 | (i + 2) : 0;
        number = 10 * number + digit - '0';
    }
    return 0;
}

__noinline int is_redis_batch(const struct payload *payload)
{
    __u64 line = read_redis_count(payload, 0, '*');
    __u32 arguments = line >> 32, offset = line;

    for (__u32 i = 0; line && i < PARTS_READ; i++) {
        if (i == arguments)
            return read_redis_count(payload, offset, '*') != 0;
        line = read_redis_count(payload, offset, '$');
        offset += (__u32)line + (line >> 32) + 2;
    }
    return false;
}

INLINE bool is_postgres_message(__u8 type)
{
    return type == 'Q' || type == 'P' || type == 'B' || type == 'D' || type == 'E' || type == 'S';
}

/* A query or a sync ends a request. Statements that share a sync are answered together. */
__noinline int is_postgres_batch(const struct payload *payload)
{
    __u32 offset = 0, requests = 0;

    for (__u32 i = 0; payload && i < PARTS_READ; i++) {
        __u64 bytes = peek(payload, offset), length = field(bytes, 1, 4);
        __u8 type = field(bytes, 0, 1);

        if (!is_postgres_message(type) || length < 4 || offset + length >= payload->size)
            return false;
        if ((type == 'Q' || type == 'S') && ++requests == 2)
            return true;
        offset += 1 + length;
    }
    return false;
}

/* In any protocol, requests of one sort begin alike. */
INLINE bool repeats_its_start(const struct payload *payload, __u64 bytes)
{
    struct payload rest = *payload;

    if (rest.size <= START_SIZE || field(bytes, 0, 1) == field(bytes, 1, 1))
        return false;
    skip_bytes(&rest, START_SIZE);
    return offset_after(&rest, field(bytes, 0, START_SIZE), START_SIZE) != 0;
}

INLINE bool is_postgres_goodbye(const struct payload *payload)
{
    return payload->size == POSTGRES_GOODBYE_SIZE && BEGINS_WITH(peek(payload, 0), "X\0\0\0\4");
}
