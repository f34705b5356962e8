/*
 * The machine's network namespaces and the processes in them, for telling users where else to look.
 * A census moves its thread about, so it belongs inside netns_run_apart().
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

struct resident {
    ino_t inode; /* Of its network namespace. */
    pid_t pid;
};

struct place {
    ino_t inode;
    char path[288];                   /* A mount of it, or else that of its first process. */
    const struct resident *residents; /* In the order of their pids. */
    size_t resident_count;
};

struct census {
    struct place *places; /* The first is where the census began. */
    struct resident *residents;
    size_t place_count, resident_count;
    int origin; /* A descriptor of the first place. */
    struct place *current;
    int64_t deadline_ns;
    bool was_refused; /* For lack of privileges, some place or process was left out. */
    bool was_cut_short;
};

/* Returns 0 or a negative errno. Free it either way. */
int census_take(struct census *census);
void census_free(struct census *census);

/* False once the search has had its time, which is the same however large the machine is. */
bool census_has_time(struct census *census);
/* Moves the thread there. False if the place is gone or closed to us, or time is up. */
bool census_enter(struct census *census, struct place *place);
/* NULL if it is no network namespace that the census found. */
struct place *census_find(const struct census *census, const char *path);

struct netns_option {
    char text[300];
};

/* "--netns web", or without a name "--netns 12". `pid`, unless 0, is the process to prefer. */
struct netns_option census_option(const struct place *place, pid_t pid);
