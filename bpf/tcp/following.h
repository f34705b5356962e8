/* Tells the programs of bpf/follow what happens to the requests at the followed port. */
#pragma once

#include "bpf/tcp/connection.h"

#include "bpf/follow/requests.h"

INLINE bool jobs_are_processes(void)
{
    return false;
}

INLINE struct request_marks *open_request(const struct token *token)
{
    struct slot_ref ref;

    if (!is_following() || !slot_find(&ref, token->socket) || !ref.slot ||
        ref.slot->asked_ns != token->asked_ns)
        return 0;
    return &ref.slot->marks;
}

INLINE __u32 followed_row(void)
{
    return REQUESTS_ROW(watched_ports[follow_settings.port] - 1);
}

INLINE __u32 requests_open(void)
{
    const struct station_row *row = row_at(followed_row());

    return row ? WORD_LEVEL(row->word) : 0;
}

INLINE bool is_followed(const struct connection *connection)
{
    return is_following() && connection->requests->index == followed_row();
}

/* A global function, so that the verifier walks it once for all the ways to an answer. */
__noinline int tell_follower(__u64 socket, __u64 asked_ns, __u64 held_ns, __u64 now)
{
    struct slot_ref ref;

    if (!is_following() || !slot_find(&ref, socket) || !ref.slot)
        return 0;
    follow_level(requests_open(), false, now);
    follow_answer(&ref.slot->marks, (struct token){socket, asked_ns},
                  !(ref.slot->flags & (ADOPTED | ASKED_TWICE)), held_ns, now);
    return 0;
}

/* Received data is being copied to a program. */
INLINE void follow_copy(const struct sock *sock)
{
    struct slot_ref ref;
    __u64 asked_ns;

    if (sock->__sk_common.skc_num != follow_settings.port) {
        follow_other_read();
        return;
    }
    if (!slot_find(&ref, address_of(sock)) || !ref.slot || !(ref.state & SLOT_PRESENT))
        return;
    asked_ns = ref.slot->asked_ns;
    if (ref.slot->marks.taken_ns < asked_ns)
        follow_read(&ref.slot->marks, (struct token){address_of(sock), asked_ns});
}

INLINE void follow_transmission(const struct sk_buff *packet, const struct sock *sock)
{
    bool is_own =
        sock && follow_sending((struct sending){
                    .is_from_port = sock->__sk_common.skc_num == follow_settings.port,
                    .is_to_port = sock->__sk_common.skc_dport == bpf_htons(follow_settings.port),
                    .is_accepted = is_open(sock->__sk_common.skc_state) && sock->sk_max_ack_backlog,
                });

    if (link_can_queue(packet->dev))
        follow_packet(address_of(packet->dev), packet->dev->name, packet->len, is_own);
}
