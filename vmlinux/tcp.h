/* The types of a TCP socket and of a segment. */
#pragma once

#include "namespace.h"

#define IPPROTO_TCP 6
#define SOCK_STREAM 1

/* The only part that request sockets and time-wait sockets have too. */
struct sock_common {
    __be16 skc_dport;
    __u16 skc_num; /* The local port. */
    unsigned char skc_state;
    possible_net_t skc_net;
} KERNEL_TYPE;

struct sock {
    struct sock_common __sk_common;
    __u16 sk_type;
    __u16 sk_protocol;
    __u32 sk_max_ack_backlog; /* A listener's, which the sockets that it accepts inherit. */
} KERNEL_TYPE;

struct inet_sock {
    __u16 inet_sport; /* In network order. */
} KERNEL_TYPE;

struct inet_connection_sock {
    struct {
        __u32 lrcvtime; /* In jiffies, like lsndtime. */
    } icsk_ack;
} KERNEL_TYPE;

struct tcp_sock {
    struct inet_connection_sock inet_conn;
    __u32 rcv_nxt;
    __u32 rcv_wnd;
    __u32 copied_seq;
    __u32 snd_nxt;
    __u32 write_seq;
    __u32 mss_cache;
    __u32 lsndtime;
    __u64 bytes_received;
    __u64 bytes_sent; /* Retransmissions included. */
    __u64 bytes_retrans;
} KERNEL_TYPE;

#define IFF_LOOPBACK 0x8

struct Qdisc {
    void *enqueue;
} KERNEL_TYPE;

struct net_device {
    char name[16];
    unsigned int flags;
    struct Qdisc *qdisc;
} KERNEL_TYPE;

struct sk_buff {
    struct net_device *dev;
    struct sock *sk;
    unsigned int len;
    unsigned char *data;
} KERNEL_TYPE;

struct bpf_iter__tcp {
    struct sock_common *sk_common;
} KERNEL_TYPE;

/* As on the wire. */
struct tcp_header {
    __be16 source_port, destination_port;
    __be32 sequence, acknowledged;
    __u8 words_above_reserved; /* The header's length is in the top four bits. */
    __u8 flags;
};

#define TCP_HEADER_PUSH 0x08

/* Loopback has no queue unless it is given one, and carries too much to count for nothing. */
static inline __attribute__((always_inline)) bool link_can_queue(const struct net_device *link)
{
    return !(link->flags & IFF_LOOPBACK) || link->qdisc->enqueue;
}
