/*
 * A port's listeners: when their accept queues are full, and how much they drop meanwhile. A
 * refusal passes no tracepoint on most kernels, but the listener counts it. It counts other packets
 * too, and some refusals twice, so user/kinds/tcp/overflows.c has the last word.
 */
#pragma once

#include "bpf/tcp/connection.h"

/* How many of them a connection looks at. Those of a port that has more take turns. */
#define LISTENERS_GLANCED_AT 4

struct listener {
    __u64 address; /* 0 where there is none. */
    __u64 checked_ns;
    __u32 drops; /* The kernel's count, as of then. */
};

/* The loader makes room for the ports that it watches. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, LISTENERS_PER_PORT);
    __type(key, __u32);
    __type(value, struct listener);
} listeners SEC(".maps");

INLINE struct listener *listener_at(__u32 port_index, __u32 place)
{
    __u32 index = port_index * LISTENERS_PER_PORT + place;

    return bpf_map_lookup_elem(&listeners, &index);
}

INLINE bool is_full(__u64 address)
{
    const struct sock *sock = (const void *)address;

    return address && BPF_CORE_READ(sock, sk_ack_backlog) > BPF_CORE_READ(sock, sk_max_ack_backlog);
}

/* A queue fills as a connection joins it, and refuses as a SYN comes. Both call this. */
__noinline int glance_at_listeners(__u32 port_index, __u64 now)
{
    struct port *port = port_at(port_index);
    __u32 count = port->listener_count;
    __u32 first = count > LISTENERS_GLANCED_AT ? bpf_get_prandom_u32() % count : 0;

    for (__u32 i = 0; i < LISTENERS_GLANCED_AT && i < count; i++) {
        const struct listener *listener = listener_at(port_index, (first + i) % count);

        if (listener && is_full(listener->address))
            port->full_ns = now;
    }
    return 0;
}

INLINE void collect_drops(struct listener *listener, __u64 address, __u32 port_index)
{
    const struct sock *sock = (const void *)address;
    __u32 seen = listener->drops, drops = BPF_CORE_READ(sock, sk_drops.counter);
    struct station_row *row = row_at(REQUESTS_ROW(port_index));
    __u64 now = bpf_ktime_get_ns(), checked_ns = listener->checked_ns;
    struct port *port = port_at(port_index);

    listener->checked_ns = now;
    if (is_full(address))
        port->full_ns = now;
    if (is_after(drops, seen) &&
        __sync_val_compare_and_swap(&listener->drops, seen, drops) == seen &&
        port->full_ns >= checked_ns && row)
        count_total(row, TOTAL_REJECTED, drops - seen);
}

/* Returns its place, or LISTENERS_PER_PORT. An address of 0 finds a free place. */
__noinline __u32 find_listener(__u32 port_index, __u64 address)
{
    for (__u32 place = 0; place < LISTENERS_PER_PORT; place++) {
        const struct listener *listener = listener_at(port_index, place);

        if (listener && listener->address == address)
            return place;
    }
    return LISTENERS_PER_PORT;
}

__noinline int take_listener_place(__u32 port_index, __u64 address, __u32 drops)
{
    __u32 place = find_listener(port_index, 0);
    struct listener *listener = place < LISTENERS_PER_PORT ? listener_at(port_index, place) : 0;
    struct port *port = port_at(port_index);

    if (!listener || __sync_val_compare_and_swap(&listener->address, 0, address))
        return false;
    listener->drops = drops;
    listener->checked_ns = bpf_ktime_get_ns();
    if (port->listener_count <= place)
        port->listener_count = place + 1;
    return true;
}

INLINE void add_listener(const struct sock *sock, __u32 port_index)
{
    struct station_row *row = row_at(REQUESTS_ROW(port_index));

    if (find_listener(port_index, address_of(sock)) < LISTENERS_PER_PORT)
        return;
    /* A server's workers may all begin to listen at once. */
    for (int attempt = 0; attempt < 3; attempt++)
        if (take_listener_place(port_index, address_of(sock), sock->sk_drops.counter))
            return;
    if (row)
        count_total(row, TOTAL_LOST_EVENTS, 1);
}

INLINE void remove_listener(__u64 address, __u32 port_index)
{
    __u32 place = find_listener(port_index, address);
    struct listener *listener = place < LISTENERS_PER_PORT ? listener_at(port_index, place) : 0;

    if (!listener)
        return;
    collect_drops(listener, address, port_index);
    listener->address = 0;
}

static long check_listener(void *map, const __u32 *index, struct listener *listener, void *unused)
{
    __u64 address = listener->address;
    const struct sock_common *common = (const void *)address;
    __u32 port_index = *index / LISTENERS_PER_PORT;

    if (!address)
        return 0;
    /* Its state is stored after the tracepoint that adds it, so that alone condemns none. */
    if (!is_still_at_port(common, port_index))
        __sync_val_compare_and_swap(&listener->address, address, 0);
    else if (BPF_CORE_READ(common, skc_state) == BPF_TCP_LISTEN)
        collect_drops(listener, address, port_index);
    return 0;
}

/* The loader runs this before each drain. */
SEC("syscall")
int check_listeners(void *context)
{
    bpf_for_each_map_elem(&listeners, check_listener, 0, 0);
    return 0;
}
