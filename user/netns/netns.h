/* The network namespace that --netns names, and how work gets done inside it. */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <sys/types.h>

#include "base/error.h"

/* Where `ip netns` mounts the namespaces that it has named. */
#define NETNS_NAMES_FOLDER "/run/netns"
#define NETNS_OF_THREAD "/proc/thread-self/ns/net"

struct netns {
    /*
     * Keeps the namespace in being. The probes know it by its inode number, which the kernel would
     * otherwise give to the next one that is made.
     */
    int descriptor;
    int process; /* A pidfd if `path` is a process's, or else -1. */
    ino_t inode;
    bool is_own; /* The caller is in it already, and so needs no privilege for it. */
    char path[PATH_MAX];
    char label[128]; /* To follow "the network namespace of": "pid 12", a name or a path. */
};

typedef int netns_work(void *context, struct error *error);

/* `text` is a process id, a name as `ip netns` has it, or a path with a slash in it. */
int netns_open(struct netns **opened, const char *text, struct error *error);
/* Takes NULL. */
void netns_close(struct netns *netns);

/* Whether its process has ended, or its name leads elsewhere or nowhere. Needs no privileges. */
bool netns_is_abandoned(const struct netns *netns);

/*
 * Returns the result of `work`, done inside the namespace; NULL is the caller's own. Sockets and
 * BPF iterators that it makes stay that namespace's. The calling thread itself never moves.
 */
int netns_run(const struct netns *netns, netns_work *work, void *context, struct error *error);
/* Does `work` on a thread that ends with it, so that it is free to move between namespaces. */
int netns_run_apart(netns_work *work, void *context, struct error *error);

/* A descriptor, or a negative errno: -EINVAL for a file that is no network namespace. */
int netns_open_path(const char *path);
