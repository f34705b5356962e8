/* Reads the two messages of TLS that are in the clear, for the version and the protocol inside. */
#pragma once

#include "bpf/tcp/payload.h"

#define RECORD_HEADER_SIZE 5
#define RECORD_SIZE_MAX (16384 + 2048)
/* What TLS 1.3 adds to a record's text: the header, the true type and the tag. */
#define OVERHEAD_13 22
#define SESSION_ID_OFFSET 43
#define EXTENSIONS_READ 32
#define PROTOCOLS_READ 4
#define AES_256_GCM_SHA384 0x1302

enum record_type {
    RECORD_CHANGE_CIPHER = 20,
    RECORD_ALERT = 21,
    RECORD_HANDSHAKE = 22,
    RECORD_DATA = 23, /* In TLS 1.3, anything that is encrypted. */
};

enum hello_type {
    CLIENT_HELLO = 1,
    SERVER_HELLO = 2,
};

enum extension_type {
    EXTENSION_PROTOCOLS = 16,
    EXTENSION_VERSIONS = 43,
};

enum offer {
    OFFERS_UNSEEN,
    OFFERS_NO_HTTP,
    OFFERS_HTTP1,
    OFFERS_HTTP2_OR_OTHER,
    OFFERS_ONLY_HTTP2,
};

/* These take a record's first bytes, from peek(). */
INLINE __u8 record_type(__u64 bytes)
{
    return field(bytes, 0, 1);
}

/* With its header. */
INLINE __u32 record_size(__u64 bytes)
{
    return RECORD_HEADER_SIZE + field(bytes, 3, 2);
}

INLINE bool is_record(__u64 bytes)
{
    return record_type(bytes) >= RECORD_CHANGE_CIPHER && record_type(bytes) <= RECORD_DATA &&
           field(bytes, 1, 1) == 3 && field(bytes, 2, 1) <= 3 &&
           record_size(bytes) > RECORD_HEADER_SIZE && record_size(bytes) <= RECORD_SIZE_MAX;
}

INLINE bool is_hello(__u64 bytes, enum hello_type type)
{
    return record_type(bytes) == RECORD_HANDSHAKE && is_record(bytes) && field(bytes, 5, 1) == type;
}

INLINE __u32 ciphers_offset(const struct payload *hello)
{
    return SESSION_ID_OFFSET + 1 + field(peek(hello, SESSION_ID_OFFSET), 0, 1);
}

/* The offset of an extension's contents in the hello that starts the payload, or 0. */
__noinline __u32 find_extension(const struct payload *payload, enum extension_type wanted)
{
    __u64 start = peek(payload, 0);
    __u32 end = RECORD_HEADER_SIZE + 4 + field(peek(payload, RECORD_HEADER_SIZE), 1, 3);
    __u32 offset = ciphers_offset(payload);

    /* The ciphers and the compressions: lists from a client, and one of each from a server. */
    if (is_hello(start, CLIENT_HELLO)) {
        offset += 2 + field(peek(payload, offset), 0, 2);
        offset += 1 + field(peek(payload, offset), 0, 1);
    } else {
        offset += 3;
    }
    offset += 2;
    for (__u32 i = 0; i < EXTENSIONS_READ && offset < end; i++) {
        __u64 bytes = peek(payload, offset);

        if (field(bytes, 0, 2) == wanted)
            return offset + 4;
        offset += 4 + field(bytes, 2, 2);
    }
    return 0;
}

/* An enum offer. A server's hello offers what it chose, but only before TLS 1.3. */
__noinline int read_offer(const struct payload *payload)
{
    __u32 offset = find_extension(payload, EXTENSION_PROTOCOLS), size, end;
    enum offer offer = OFFERS_NO_HTTP;

    /* A hello that goes on in another segment may name it there. */
    if (!offset)
        return payload && record_size(peek(payload, 0)) > payload->size ? OFFERS_UNSEEN
                                                                        : OFFERS_NO_HTTP;
    size = field(peek(payload, offset), 0, 2);
    offset += 2;
    end = offset + size;
    for (__u32 i = 0; i < PROTOCOLS_READ && offset < end; i++) {
        __u64 bytes = peek(payload, offset);

        if (BEGINS_WITH(bytes, "\2h2"))
            return size == 3 ? OFFERS_ONLY_HTTP2 : OFFERS_HTTP2_OR_OTHER;
        if (BEGINS_WITH(bytes, "\10http/1."))
            offer = OFFERS_HTTP1;
        offset += 1 + field(bytes, 0, 1);
    }
    return offer;
}

/* Of the ciphers of TLS 1.3, all others use SHA-256. */
INLINE bool chooses_sha384(const struct payload *server_hello)
{
    return field(peek(server_hello, ciphers_offset(server_hello)), 0, 2) == AES_256_GCM_SHA384;
}

/*
 * TLS 1.3 encrypts the server's choice, in the record after its hello. Where that holds one
 * message, as from OpenSSL and Go, its size tells: 15 bytes with "h2", and 4 more for each empty
 * extension. With "http/1.1" it is 6 longer, and with no choice it is even.
 */
INLINE bool hides_choice_of_http2(const struct payload *payload, __u64 hello)
{
    __u32 offset = record_size(hello), text_size;
    __u64 bytes = peek(payload, offset);

    if (record_type(bytes) == RECORD_CHANGE_CIPHER)
        bytes = peek(payload, offset + record_size(bytes));
    text_size = record_size(bytes) - OVERHEAD_13;
    return record_type(bytes) == RECORD_DATA &&
           (text_size == 15 || text_size == 19 || text_size == 23);
}
