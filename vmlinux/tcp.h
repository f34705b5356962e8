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

struct sk_buff_head {
    struct sk_buff *next;
    __u32 qlen;
} KERNEL_TYPE;

typedef struct {
    int counter;
} KERNEL_TYPE atomic_t;

struct sock {
    struct sock_common __sk_common;
    struct sk_buff_head sk_receive_queue;
    struct {
        struct sk_buff *tail;
    } sk_backlog;             /* What came while a program had the socket locked. */
    struct socket *sk_socket; /* NULL until it is accepted. */
    atomic_t sk_drops;
    __u16 sk_type;
    __u16 sk_protocol;
    __u32 sk_ack_backlog;     /* The connections that wait to be accepted. */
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
    __u32 snd_una;
    __u32 snd_nxt;
    __u32 write_seq;
    __u32 mss_cache;
    __u32 lsndtime;
    __u32 data_segs_out;
    __u32 srtt_us; /* Times 8. */
    __u32 total_retrans;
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
    possible_net_t nd_net;
} KERNEL_TYPE;

struct dst_entry {
    struct net_device *dev;
} KERNEL_TYPE;

struct sk_buff {
    struct net_device *dev;
    struct sock *sk;
    unsigned long _skb_refdst; /* Its route, with a flag in the lowest bit. */
    unsigned int len;
    unsigned int data_len;                  /* The part of `len` that is in fragments. */
    __u16 transport_header, network_header; /* These and `end` count from `head`. */
    unsigned int end;
    unsigned char *head, *data;
} KERNEL_TYPE;

/* Its type has had several names, and always this layout. */
struct fragment {
    __u64 page;
    __u32 size, offset;
};

/* It lies at a packet's `end`. */
struct skb_shared_info {
    __u8 nr_frags;
    struct fragment frags[1];
} KERNEL_TYPE;

static inline __attribute__((always_inline)) const struct fragment *
fragments_of(const struct skb_shared_info *shared)
{
    return (const void *)shared + __builtin_preserve_field_info(shared->frags, 0 /* its offset */);
}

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

#define TCP_HEADER_SYN 0x02
#define TCP_HEADER_RESET 0x04
#define TCP_HEADER_PUSH 0x08
#define TCP_HEADER_ACK 0x10

/* Loopback has no queue unless it is given one, and carries too much to count for nothing. */
static inline __attribute__((always_inline)) bool link_can_queue(const struct net_device *link)
{
    return !(link->flags & IFF_LOOPBACK) || link->qdisc->enqueue;
}
