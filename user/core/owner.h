/*
 * Whose work a job is: a cgroup and a program's name. An owner never changes once made, and is
 * shared by counting references, so that many stations and intervals can name it cheaply.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

/* Longer texts are cut short. */
#define OWNER_CGROUP_SIZE 512
#define OWNER_PROGRAM_SIZE 128
#define OWNER_LABEL_SIZE 160

/* Stand-ins for an owner. Each has no cgroup, and one of these as its program. */
#define OWNER_OTHER "other" /* Those that found no room, or that the source could not tell. */
#define OWNER_QUOTA "quota" /* As a cause of waiting: the waiter's own CPU limit. */
#define OWNER_IDLE "idle"   /* As a cause of waiting: the server was free, and slow to start. */

/* The value of --by. */
enum grouping {
    BY_DEFAULT, /* None, or for a recording what it was recorded with. */
    BY_NONE,
    BY_CGROUP,
    BY_PROGRAM,
};

int grouping_parse(enum grouping *by, const char *text, struct error *error);
/* "cgroup", "program" or "none" */
const char *grouping_name(enum grouping by);

static inline bool grouping_has_owners(enum grouping by)
{
    return by == BY_CGROUP || by == BY_PROGRAM;
}

/* All texts are printable UTF-8, but otherwise whatever an untrusted program chose. */
struct owner {
    /* Empty where there is none, as for the kernel's own I/O. The program then names it. */
    const char *cgroup;
    const char *program;
    const char *label; /* What users call the cgroup, or empty. No part of its identity. */
    uint64_t hash;
    uint32_t references;
};

/* The caller holds the one reference. NULL without memory. */
struct owner *owner_new(const char *cgroup, const char *program, const char *label);
/* Any thread may call these two. Releasing NULL does nothing. */
struct owner *owner_hold(struct owner *owner);
void owner_release(struct owner *owner);

bool owner_equals(const struct owner *left, const struct owner *right);
/* `stand_in` is OWNER_OTHER, OWNER_QUOTA or OWNER_IDLE. */
bool owner_stands_for(const struct owner *owner, const char *stand_in);
bool owner_name_is_stand_in(const char *name);
/*
 * A new owner for all that have the same cgroup, or the same program. Its `program` is the name
 * that users see, which never is that of a stand-in unless it is one. NULL without memory.
 */
struct owner *owner_group(const struct owner *owner, enum grouping by);
