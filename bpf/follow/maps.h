/* What the programs that follow threads share with user/follow. docs/threads.md has the method. */
#pragma once

#include <linux/types.h>
#include <stdbool.h>

#include "bpf/follow/sums.h"

#define SYSCALLS_MAX 512
#define THREAD_NAME_SIZE 16
#define DEVICE_NAME_SIZE 32
#define DEVICES_MAX 256
/* Scheduling groups deeper than this are compared at this depth. */
#define GROUP_DEPTH_MAX 6

/* The loader sorts the system calls, whose numbers differ between architectures. */
enum syscall_sort {
    CALL_OTHER,
    CALL_POLL,  /* It waits for any of several things. */
    CALL_FUTEX, /* Or a semaphore. */
    CALL_SYNC,  /* It waits for a disk, though perhaps through a journal's thread. */
    CALL_SEND,
    CALL_ACCEPT,
};

/* Who or what ended a sleep. */
enum waker {
    BY_UNKNOWN,
    BY_KERNEL,
    BY_TIMER,
    BY_CLIENT,    /* A packet to the port. */
    BY_STRANGER,  /* Any other packet or program. */
    BY_CALLER,    /* The tier before. */
    BY_CALLEE,    /* The tier after. */
    BY_READER,    /* A thread that has a request which it read itself. */
    BY_PEER,      /* Another that serves requests. */
    BY_HELPER,    /* One that does not, but is at work for them. */
    BY_BYSTANDER, /* One of the same program that is not. */
};

enum thread_state {
    THREAD_ASLEEP,
    THREAD_WAITING,
    THREAD_RUNNING,
    THREAD_DEAD,
};

/* Names a request. Zeroed memory names none. */
struct token {
    __u64 socket, asked_ns;
};

/* What a request's slot holds for these programs. */
struct request_marks {
    __u64 taken_ns;     /* Before the request's arrival if nobody has read it. */
    __u64 accounted_ns; /* How much of its time so far has been explained. */
    __u64 reader;       /* The id of the thread that read it. */
};

/* Only the thread's own events write this, but for `wake`. The sums never go back to 0. */
struct thread {
    __u64 since_ns; /* When it entered its state. */
    __u8 state, tier, role;
    bool is_engaged;  /* It is at work for the jobs. */
    bool has_worked;  /* It has ever been. */
    bool has_read;    /* It read the token's request itself. */
    bool is_fresh;    /* It has neither read nor answered since it was idle. */
    bool has_slept;   /* Sleeps are pending. */
    bool is_mid_job;  /* One of them can hardly have been idle. */
    bool has_output;  /* It has woken a thread or sent a packet since its last timed sleep. */
    bool waits_on_io; /* These four are of its latest sleep. */
    bool is_uninterruptible;
    __u8 call, level;
    __u8 first_sleep; /* The activity of the oldest sleep that is pending. */
    __u8 last_cause;  /* That of the latest event that could have resumed a parked request. */
    __u8 grace;       /* The timed sleeps without an output that it may still take at work. */
    __u32 throttle_mark, stint_answers;
    struct token token;
    __u64 reads, last_socket, burst_ns, stint_ns;
    __u64 woken_ns;                       /* When its latest sleep ended. */
    __u64 resumed_ns;                     /* The same, unless a client ended it. */
    __u64 granted_ns, granted_running_ns; /* When it got a lock that it waited for, or 0. */
    __u64 granted_futex, granted_wait_ns; /* Which, and for how long. */
    __u64 futex, futex_timed_ns;          /* What it last waited on, and its timeouts there. */
    struct {
        __u64 ns;
        struct token token;
        __u8 by;
    } wake;
    /* Its time since it last read or answered, which is not yet known to be a request's. */
    __u64 pending[ACTIVITIES], pending_polls[SLEEPS];
    __u64 sums[THREAD_SUMS];

    __u64 born_ns;
    __u64
        family;  /* The same for processes that forked from one program without starting another. */
    __u32 place; /* Where it sleeps: its system call and the depth of its stack. */
    __u32 process;
    bool is_leader, is_founder, was_born; /* The last: while it was followed. */
    bool has_own_name;                    /* Another than its process's. */
    union {
        char name[THREAD_NAME_SIZE];
        __u64 name_words[2];
    };
};

/* Only its own CPU writes this. */
struct followed_cpu {
    __u64 since_ns; /* When `user` took over. */
    __u32 task;     /* The id of the task that was sorted as that. */
    __u32 weight;   /* These two are of a rival or another task. */
    bool own_is_grouped;
    __u8 user;
    /* A wake-up's `current` is its cause only outside these. */
    bool is_in_timer, is_in_softirq, is_receiving;
    /* Of the last packet sent from here, until it has been received. */
    bool sender_is_server, sender_answers_port;
    __u32 sender;
    __u64 port_socket; /* The port's socket that is receiving a packet, or 0. */
    __u64 signal_ns;   /* When a packet between the port and a local client woke a thread, or 0. */
    __u64 sums[SERVER_CPU_SUMS];
    __u64 to_whole_lines[3];
};

/* A member's place in the scheduler, to compare other tasks with. */
struct standing {
    __u64 groups[GROUP_DEPTH_MAX + 1];  /* From the root down to its own. */
    __u64 weights[GROUP_DEPTH_MAX + 1]; /* Within each, of what holds the member. */
    __u32 depth;
    __u32 unused;
};

struct follow_state {
    __u64 busy_since_ns; /* Requests have been open ever since. UINT64_MAX while none is. */
    __u64 unused[7];
    struct standing standing;
    __u64 io_cgroup; /* The members', unless it is the root. */
    __u32 ancestor;  /* The process whose descendants are followed. */
    __u32 families;  /* How many were found. The loader then adopts their sleeping threads. */
    /* The futex that most lock waiting is for, if any is, and its lead over all others. */
    __u64 main_futex, main_lead_ns;
    /* The time that lock waits took, by the number of requests open when they began. */
    __u64 lock_levels[LOCK_LEVELS];
};

struct followed_device {
    __u64 completed_ns; /* Anybody's last request. */
    __u64 sums[DEVICE_SUMS];
    __u32 number; /* The kernel's dev_t, or 0 for a link. */
    char name[DEVICE_NAME_SIZE];
};

/* In the programs' constants. */
struct follow_settings {
    __u8 syscalls[SYSCALLS_MAX];
    __u16 port;
    bool is_on;
};

_Static_assert(THREAD_SUMS <= GROUP_THREAD_NS && SERVER_CPU_SUMS <= SERVER_SEEN_NS,
               "the loader's sums come after the kernel's");
_Static_assert(sizeof(struct followed_cpu) % 64 == 0, "CPUs share no cache line");
