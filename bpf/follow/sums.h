/*
 * What is summed about the jobs' own work, by the probe, its loader and the analysis alike.
 * Recordings store each list by position, so a new sum goes at the end of its list.
 */
#pragma once

/* What a thread is doing. The sleeps come first, by what ends them. */
enum activity {
    ON_DISK,
    ON_LOCK,   /* Another thread that serves requests. */
    ON_HELPER, /* A thread that does not: a worker of a pool, or a child. */
    ON_TIMER,
    ON_NETWORK, /* A packet, or another program. */
    ON_UNKNOWN,
    SLEEPS,
    RUNNING = SLEEPS,
    THROTTLED,
    RUNNABLE,
    ACTIVITIES,
};

/* What a thread has done with requests. One that has done neither is a helper. */
enum thread_role {
    ROLE_READS = 1,
    ROLE_ANSWERS = 2,
    ROLE_BITS = 2,
};

/* The port's own server is tier 0, a local server that it calls is tier 1, and so on. */
#define TIERS 4

/* Squares are of ticks, so that 64 bits hold them. */
#define SQUARE_TICK_SHIFT 10

/* For a thread, and for a group of like threads. Times are nanoseconds. */
enum thread_sum {
    /* By activity: its time at work. Its sleeps may yet turn out to have been idle. */
    THREAD_BUSY,
    /* By activity: the part of that which lay within a request's response time. */
    THREAD_SPENT = THREAD_BUSY + ACTIVITIES,
    /* By sleep: the part of that in epoll and the like, where it could take other requests. */
    THREAD_POLLED = THREAD_SPENT + ACTIVITIES,
    /* By sleep: for how long the requests that it answered had been put aside. */
    THREAD_PARKED = THREAD_POLLED + SLEEPS,
    THREAD_QUEUED = THREAD_PARKED + SLEEPS, /* Requests' waits for it to get to them. */
    THREAD_LATE,                            /* Its sleeps between the parts of a response. */
    THREAD_ANSWERS,
    THREAD_RESIDENCE,     /* Of the requests that it answered. */
    THREAD_PARKS,         /* How often it turned from an open request to another. */
    THREAD_SWITCHES,      /* Answers on another connection than its last. */
    THREAD_TURNS,         /* On a CPU. */
    THREAD_BURST_SQUARES, /* Of its running time from one piece of work to the next. */
    THREAD_SLEEP_SQUARES, /* Of its timed sleeps and waits on the network. */
    THREAD_LOCK_WAITS,
    /* From getting a lock to handing it to a thread that was waiting all along. */
    THREAD_HOLDS,
    THREAD_HOLD_NS,
    THREAD_HOLD_SQUARES,
    THREAD_HOLD_RUNNING,
    /* A stint lasts from one idle sleep to the next. These fit its running time to its answers. */
    THREAD_STINTS,
    THREAD_STINT_ANSWERS,
    THREAD_STINT_ANSWER_SQUARES,
    THREAD_STINT_RUNNING,
    THREAD_STINT_PRODUCTS,
    THREAD_LOCKED_ANSWERS, /* Those that waited for a lock. */
    THREAD_HANDOVERS,      /* Those to a request that another thread had read. */
    THREAD_SUMS,

    /* The loader adds these for a group. */
    GROUP_THREAD_NS = 56, /* Its threads, idle ones included, times the time observed. */
    GROUP_FOUNDER_NS,     /* Those that are the first of their program, likewise. */
    GROUP_BIRTHS,
    GROUP_SPREAD,  /* Its running time, times the number of threads that in effect shared it. */
    GROUP_SEEN_NS, /* The time observed while it had a thread. */
};

/* Who runs on a CPU. */
enum cpu_user {
    CPU_IDLE,
    CPU_MEMBER,   /* A thread that has worked for the jobs. */
    CPU_CLIENT,   /* One that sends them. */
    CPU_YIELDING, /* One that gives way to a member. */
    CPU_RIVAL,    /* One that hardly ever sleeps. */
    CPU_OTHER,
    CPU_USERS,
};

/* A weight of 1, as the scheduler has it. */
#define WEIGHT_UNIT 1024
#define LOCK_LEVELS 64

/* For the CPUs that the jobs may use. */
enum server_sum {
    SERVER_CPU_USE, /* By enum cpu_user. */
    /* These two are times the running time of rivals and others. */
    SERVER_RIVAL_WEIGHT = SERVER_CPU_USE + CPU_USERS, /* Over a member's, in WEIGHT_UNIT. */
    SERVER_OWN_GROUPED, /* 1 if that member's weight is its whole cgroup's. */
    /* From a local packet's waking a thread to the end of its delivery, which the sender pays. */
    SERVER_MEMBER_SIGNALS,
    SERVER_CLIENT_SIGNALS,
    /* The rest is for all CPUs. */
    SERVER_THINKS,
    SERVER_THINK_TICKS,
    SERVER_THINK_SQUARES,
    SERVER_LOST_EVENTS,
    SERVER_THREADS_REFUSED, /* Events of threads that found no room. */
    SERVER_CPU_SUMS,

    /* The loader adds these. */
    SERVER_SEEN_NS = 24,
    SERVER_CPUS_NS,      /* The number of those CPUs, times that. */
    SERVER_RUNNABLE_NS,  /* Of all tasks at those CPUs, if the CPUs were measured. */
    SERVER_INTERRUPT_NS, /* On those CPUs with no task running. Likewise. */
};

/* For a disk or a link. */
enum device_sum {
    DEVICE_READS,
    DEVICE_WRITES, /* At a link: packets. */
    DEVICE_READ_BYTES,
    DEVICE_WRITTEN_BYTES,
    DEVICE_COMPLETIONS,
    DEVICE_RESIDENCE_NS,
    DEVICE_HELD_NS,   /* The busy time that led up to each of those completions. */
    DEVICE_ALL_BYTES, /* At a link: everybody's. */
    DEVICE_SUMS,
};

/* For a cgroup's CPU quota or I/O limit. Use is in the time that the allowance takes to renew. */
enum budget_sum {
    BUDGET_SEEN_NS,
    BUDGET_ALLOWED_NS, /* CPU time that a quota allowed meanwhile; for a limit, the time seen. */
    BUDGET_PERIOD,     /* Microseconds, times the time seen. */
    BUDGET_OWN_NS,
    BUDGET_ALL_NS, /* What the whole cgroup used, where the kernel says. */
};
