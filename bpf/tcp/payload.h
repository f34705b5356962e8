/*
 * Looks at a few bytes of a segment, to tell requests and responses from what else a protocol
 * sends. Nothing that is read here is stored or leaves the kernel. The functions are global, so
 * that the verifier walks each once.
 */
#pragma once

#include "bpf/tcp/mapping.h"

#include <bpf/bpf_endian.h>

/* Bytes past this many of a packet's fragments read as 0. */
#define FRAGMENTS_READ 17
#define CHUNK_SIZE 64
/* How far a search goes, in chunks. A longer search finds pipelining behind longer headers. */
#define CHUNKS_SEARCHED 12

/* The bytes of a packet that are new to its connection. */
struct payload {
    __u64 linear,
        shared; /* The addresses of the packet's first bytes and of its fragments' list. */
    __u32 linear_size;
    __u32 start, size; /* Within the packet. */
    __u32 position;    /* Of its first byte in the stream. */
};

struct span {
    __u64 address;
    __u32 size;
};

/* The last `size` bytes of the packet. */
INLINE struct payload payload_of(const struct sk_buff *packet, __u32 size, __u32 position)
{
    return (struct payload){
        .linear = address_of(packet->data),
        .shared = address_of(packet->head) + packet->end,
        .linear_size = packet->len - packet->data_len,
        .start = packet->len - size,
        .size = size,
        .position = position,
    };
}

INLINE void skip_bytes(struct payload *payload, __u32 count)
{
    payload->start += count;
    payload->position += count;
    payload->size -= count;
}

/* Finds the bytes from `offset` on that lie together in memory. Returns 0 if there are none. */
__noinline int locate(const struct payload *payload, __u32 offset, struct span *span)
{
    const struct skb_shared_info *shared;
    struct fragment fragment;
    __u8 count;

    if (!payload || !span || offset >= payload->size)
        return 0;
    offset += payload->start;
    if (offset < payload->linear_size) {
        *span = (struct span){payload->linear + offset, payload->linear_size - offset};
        return 1;
    }
    offset -= payload->linear_size;
    shared = (const void *)payload->shared;
    count = pages_are_readable ? BPF_CORE_READ(shared, nr_frags) : 0;
    for (__u32 i = 0; i < FRAGMENTS_READ && i < count; i++) {
        /* The lowest bit marks a device's memory. */
        if (bpf_probe_read_kernel(&fragment, sizeof(fragment), fragments_of(shared) + i) ||
            fragment.page & 1)
            return 0;
        if (offset < fragment.size) {
            span->address = page_address(fragment.page) + fragment.offset + offset;
            span->size = fragment.size - offset;
            return 1;
        }
        offset -= fragment.size;
    }
    return 0;
}

INLINE __u64 read_span(const struct span *span)
{
    __u64 bytes = 0;

    /* A read that fails leaves zeroes. */
    bpf_probe_read_kernel(&bytes, at_most(span->size, sizeof(bytes)), (const void *)span->address);
    return bpf_be64_to_cpu(bytes);
}

/* Eight bytes as a number, the first on top. Those past the end or out of reach are 0. */
__noinline __u64 peek(const struct payload *payload, __u32 offset)
{
    struct span span = {0};
    __u64 bytes;
    __u32 count;

    if (!locate(payload, offset, &span))
        return 0;
    bytes = read_span(&span);
    count = span.size;
    if (count < sizeof(bytes) && locate(payload, offset + count, &span))
        bytes |= read_span(&span) >> 8 * count;
    return bytes;
}

/* `count` of the bytes that peek() gave, from the one at `first`. */
INLINE __u64 field(__u64 bytes, __u32 first, __u32 count)
{
    return bytes << 8 * first >> (64 - 8 * count);
}

/* `text` is a literal of at most eight characters, so that this folds to one comparison. */
#define BEGINS_WITH(bytes, text)                                                                   \
    (field(bytes, 0, sizeof(text) - 1) == text_as_number(text, sizeof(text) - 1))

INLINE __u64 text_as_number(const char *text, __u32 length)
{
    __u64 number = 0;

#pragma unroll
    for (__u32 i = 0; i < length; i++)
        number = number << 8 | (__u8)text[i];
    return number;
}

__noinline __u32 search_chunk(__u64 address, __u32 size, __u32 wanted, __u32 mask)
{
    __u8 chunk[CHUNK_SIZE] = {0};
    __u32 recent = 0;

    if (bpf_probe_read_kernel(chunk, at_most(size, CHUNK_SIZE), (const void *)address))
        return 0;
    for (__u32 i = 0; i < CHUNK_SIZE; i++) {
        recent = recent << 8 | chunk[i];
        if ((recent & mask) == wanted)
            return i + 1;
    }
    return 0;
}

/* The offset after the first `length` bytes, at most 4, that equal `wanted`. 0 if none is near. */
__noinline __u32 offset_after(const struct payload *payload, __u32 wanted, __u32 length)
{
    const __u32 step = CHUNK_SIZE - sizeof(wanted);
    struct span span = {0};

    if (!locate(payload, 0, &span))
        return 0;
    for (__u32 at = 0; at < CHUNKS_SEARCHED * step && at < span.size; at += step) {
        __u32 end =
            search_chunk(span.address + at, span.size - at, wanted, ~0U >> (32 - 8 * length));

        if (end)
            return at + end;
    }
    return 0;
}
