/*
 * The interface between user/probe/live.c and each kind's loader, and the helpers that loaders
 * share. A live kind has a BPF program in bpf/KIND/ and a loader in user/kinds/KIND/loader.c.
 */
#pragma once

#include "core/selection.h"
#include "follow/follower.h"
#include "probe/live.h"
#include "probe/owners.h"
#include "probe/table.h"

/* The first member of each loader's own struct. */
struct probe {
    struct station_table *table;
    struct owner_tables *owners; /* NULL unless they are counted. */
    struct follower *follower;   /* NULL unless it follows the threads that serve its jobs. */
    int bell;                    /* With answer_bell(): readable when that is due. */
    bool is_last_drain; /* No later sweep would count what is lost, so none may be put off. */
};

/* What becomes of a row after a drain. */
enum row_fate {
    ROW_SHOWN,
    ROW_HIDDEN, /* Left out this time, as an offline CPU is. */
    ROW_GONE,   /* Shown once more unless idle. Its row is freed once it is empty. */
};

struct probe_kind {
    const char *measures;           /* For doctor: "request-based and stacked disks". */
    const char *const *tracepoints; /* Those it cannot do without, ending in NULL. */
    const char *trial_name; /* What doctor tries, where the whole kind cannot be asked for. */

    /*
     * Checks a selector of this kind, or claims a bare name by setting its kind. May rewrite
     * the pattern to the station's name, with a note if that is wider than what was asked.
     * Returns -ENODEV for a name that is no station of this kind. Needs no privileges.
     */
    int (*resolve)(struct selector *selector, struct notes *notes, struct error *error);
    /* Optional: takes resolve()'s place for a path, which may stand for several stations. */
    int (*resolve_path)(struct selection *resolved, const struct selector *asked,
                        struct notes *notes, struct error *error);
    /*
     * Loads, attaches and adopts the jobs present. `options->selection` holds this kind's resolved
     * selectors alone and outlives the probe. What is counted before it returns is discarded, and
     * the process may lose all its capabilities afterwards.
     */
    int (*open)(struct probe **probe, const struct live_options *options, struct notes *notes,
                struct error *error);
    /* Before each cut: sweeps out jobs that the kernel no longer holds, refreshes names. */
    int (*prepare)(struct probe *probe, struct error *error);
    /*
     * After each cut, for each row in use, with its counts already in `station`: sets the name,
     * facts and flags, and may add to the totals. A station that the selection does not include is
     * then ignored from here on, in the kernel too.
     */
    enum row_fate (*describe)(struct probe *probe, uint32_t row, const struct station_key *key,
                              struct station *station);
    /* For one kind at most: does between drains what its programs have asked for. */
    int (*answer_bell)(struct probe *probe, struct error *error);
    /* Optional: the directory no longer leads to `row`. Drop whatever caches it. */
    void (*forget)(struct probe *probe, uint32_t row);
    /*
     * Only for a kind that follows --netns: whether the station is that namespace's alone. open()
     * then runs inside it, as every resolve() does, and must make there each socket that is needed.
     */
    bool (*is_of_namespace)(const struct station *station);
    void (*close)(struct probe *probe);
};

/* The clock of bpf_ktime_get_ns() less monotonic_ns(): not 0 in a time namespace. */
int64_t probe_clock_offset(void);
/* Explains a failure of libbpf to users. `step` is what failed: "load the disk probe". */
int probe_failure(struct error *error, int code, const char *step);
/* Runs a SEC("syscall") program once, with `context` as its argument. Returns its result. */
int probe_run(const struct bpf_program *program, void *context, size_t size, struct error *error);
/* For a program that comes and goes. `*link` is NULL while it is off. Returns 0 or -errno. */
int probe_attach(struct bpf_link **link, const struct bpf_program *program);
void probe_detach(struct bpf_link **link);
/* Runs an attached iterator, which writes nothing, over all its objects. */
int probe_iterate(const struct bpf_link *link, struct error *error);
/* As table_load(), for a probe that counts by owner if --by asks. `sizes` is in its constants. */
int probe_load_with_owners(struct probe *probe, struct bpf_object_skeleton *skeleton,
                           struct owner_sizes *sizes, struct table_size size,
                           struct owner_plan plan, const struct live_options *options,
                           struct error *error);
/* Before loading: sizes the table of bpf/common/slots.h for the most jobs present at once. */
int probe_size_slots(struct bpf_object *object, const struct live_options *options,
                     uint64_t default_jobs, __u32 *slot_bits, struct error *error);
