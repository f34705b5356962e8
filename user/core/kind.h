/*
 * A kind of station, such as disks or CPUs, described so that shared code can handle it without
 * knowing which it is. Each lives in user/kinds/NAME/ and has one line in user/kinds/list.h.
 * Shared code asks a descriptor for its role, its figures or its wording, and compares two kinds
 * only with each other. docs/architecture.md says how to add one.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Arrays with an entry for each kind have this many, and are indexed by kind_index(). */
#define KINDS_MAX 16
#define KIND_NAME_SIZE 16

/* Declared in the layers that use them, which core does not depend on. */
struct figures;
struct kind_figures;
struct notes;
struct population;
struct probe_kind;
struct resource;
struct selector;
struct station;
struct system_figures;

/* What a kind's stations are to the system view and to the models fitted to it. */
enum kind_role {
    /* A resource by itself. Jobs are served while they are at it. */
    ROLE_DEVICE,
    /* One server. All of its kind together are one resource, since a job may use any of them. */
    ROLE_POOL_MEMBER,
    /* The queue before one server. Jobs leave it before they are served, so a stay is only a wait.
     */
    ROLE_LINK,
    /* No resource: its jobs are the system's, and their time is spent at the other stations. */
    ROLE_JOB_SOURCE,
};

/* What the time before service says about how many jobs a station serves at once. */
enum wait_meaning {
    WAIT_TELLS_NOTHING,
    WAIT_IS_FOR_A_SERVER, /* A job waits exactly while all servers are taken. */
    WAIT_IS_FOR_DISPATCH, /* It also waits while one is free, so only a steady backlog tells. */
};

/*
 * The name under which recordings store a total or a flag. The number may change from one release
 * to the next, but a name keeps its meaning for ever. A NULL name ends a list.
 */
struct stored_name {
    const char *name;
    uint32_t number; /* A total's index, or a flag's mask. */
};

struct phrase {
    char text[120];
};

/* Only `plural` is required. */
struct kind_wording {
    const char *plural;       /* "disks" */
    const char *usage, *help; /* Its line in --help. Required where there is a probe. */
    const char *in_service;   /* What --explain calls the station without its queue. */
    const char *jobs;         /* What an owner has there: "requests". */
    const char *idle;         /* What OWNER_IDLE is, as a cause of waiting. */
    /* What would relieve this bottleneck, to end a sentence. `job` is "job" or "request". */
    struct phrase (*remedy)(const struct resource *limit, const char *job);
    /* For a pool that has room while its busiest member has none: why, and what to do. */
    void (*advise_on_member)(const struct system_figures *system, const struct resource *pool,
                             const char *job, struct notes *notes);
};

/* What ROLE_JOB_SOURCE adds. */
struct job_source {
    const char *noun;      /* What findings call one job. */
    const char *usage;     /* How --jobs names it. */
    bool needs_name;       /* The kind alone does not say what a job is. */
    const char *preferred; /* Optional: the station to take where --jobs matches several. */
    bool is_population;    /* Its jobs are a model's users even where nobody thinks between them. */
    struct population (*population)(const struct figures *jobs);
};

/* How the time that a pool's member is taken differs from the time that it serves jobs. */
struct member_time {
    uint64_t interrupt_ns; /* Taken with no job in service. */
    uint64_t yielding_ns;  /* Given to jobs that any other would displace. */
};

/* Only the name and the wording's plural are required. */
struct kind {
    const char *name; /* Shorter than KIND_NAME_SIZE. Users type it, and recordings store it. */
    enum kind_role role;
    enum wait_meaning wait_meaning;
    const struct probe_kind *probe; /* NULL if its stations come only from files and programs. */
    bool is_default;                /* It is measured when no station is named. */
    bool has_owners;                /* --by applies to it. */
    bool tells_jobs_work;           /* Following threads tells the jobs' share of such a device. */
    const struct kind_figures *figures;
    const struct stored_name *totals, *flags; /* Its own, beside those that all kinds have. */
    struct kind_wording wording;
    struct job_source jobs;
    struct member_time (*member_time)(const struct station *station); /* For ROLE_POOL_MEMBER. */
    /* Whether a selector means this station, though it matches neither its name nor its alias. */
    bool (*answers_to)(const struct station *station, const struct selector *selector);
};

/* In the order in which views show them, ending in NULL. */
extern const struct kind *const kinds[];

/* Its place in that list. That of NULL is the number of kinds. */
size_t kind_index(const struct kind *kind);
/* NULL for a text that names no kind. */
const struct kind *kind_named(const char *name);
/* For sorting: by their place in the list. */
int kind_compare(const struct kind *left, const struct kind *right);

/* The totals and flags that every kind has. */
extern const struct stored_name common_totals[], common_flags[];
