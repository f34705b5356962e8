/*
 * Follows the threads of COMMAND and its descendants. For a server's port the same programs are
 * part of the tcp probe, which knows the requests.
 */
#include "bpf/follow/devices.h"
#include "bpf/follow/scheduler.h"
#include "tcp.h"

INLINE bool jobs_are_processes(void)
{
    return true;
}

INLINE struct request_marks *open_request(const struct token *token)
{
    return 0;
}

INLINE __u32 requests_open(void)
{
    return 0;
}

/* The loader runs this, so that its own id is known whatever pid namespace it is in. */
SEC("syscall")
int follow_my_children(void *unused)
{
    struct follow_state *state = the_follow_state();

    if (state)
        state->ancestor = bpf_get_current_pid_tgid() >> 32;
    return 0;
}

SEC("tp_btf/net_dev_queue")
int BPF_PROG(follow_transmit, const struct sk_buff *packet)
{
    const struct followed_cpu *cpu = this_cpu();

    if (cpu && link_can_queue(packet->dev))
        follow_packet(address_of(packet->dev), packet->dev->name, packet->len,
                      cpu->user == CPU_MEMBER);
    return 0;
}
