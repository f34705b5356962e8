/* The loaders' common dealings with libbpf: running programs, sizing slots, explaining failures. */
#include "probe/probe.h"

#include <bpf/bpf.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"

/* Room for twice the largest --max-jobs that user/probe/live.c accepts. */
#define SLOT_BITS_MAX 24

int64_t probe_clock_offset(void)
{
    char line[96], *rest; /* "monotonic SECONDS NANOSECONDS" */
    int64_t seconds;

    if (read_text_file(line, sizeof(line), "/proc/self/timens_offsets"))
        return 0;
    seconds = strtoll(line + strcspn(line, " "), &rest, 10);
    return -(seconds * NS_PER_SECOND + strtoll(rest, NULL, 10));
}

int probe_failure(struct error *error, int code, const char *step)
{
    if (code == -EPERM)
        return fail(error, code,
                    "the kernel does not permit opstat to %s: 'opstat doctor' says what to grant",
                    step);
    if (code == -ENOMEM)
        return fail(error, -ENOMEM,
                    "not enough kernel memory to %s: lower --max-stations, --max-jobs or "
                    "--max-owners",
                    step);
    /* libbpf's codes would otherwise blame the user's input. */
    return fail(error, -EIO, "cannot %s (%s): run 'opstat doctor', or add --verbose for details",
                step, strerror(-code));
}

int probe_run(const struct bpf_program *program, void *context, size_t size, struct error *error)
{
    struct bpf_test_run_opts run = {.sz = sizeof(run), .ctx_in = context, .ctx_size_in = size};

    if (bpf_prog_test_run_opts(bpf_program__fd(program), &run))
        return probe_failure(error, -errno, "run a part of the probe");
    return (int)run.retval;
}

int probe_attach(struct bpf_link **link, const struct bpf_program *program)
{
    if (!*link)
        *link = bpf_program__attach(program);
    return *link ? 0 : -errno;
}

void probe_detach(struct bpf_link **link)
{
    bpf_link__destroy(*link);
    *link = NULL;
}

int probe_iterate(const struct bpf_link *link, struct error *error)
{
    int iterator = bpf_iter_create(bpf_link__fd(link));
    ssize_t length;
    char byte;

    if (iterator < 0)
        return probe_failure(error, iterator, "find the jobs present");
    do
        length = read(iterator, &byte, 1);
    while (length < 0 && (errno == EAGAIN || errno == EINTR));
    if (length < 0)
        length = probe_failure(error, -errno, "find the jobs present");
    close(iterator);
    return (int)length;
}

int probe_load_with_owners(struct probe *probe, struct bpf_object_skeleton *skeleton,
                           struct owner_sizes *sizes, struct table_size size,
                           struct owner_plan plan, const struct live_options *options,
                           struct error *error)
{
    int result = owners_size(*skeleton->obj, sizes, plan, options, error);

    if (!result)
        result = table_load(&probe->table, skeleton, size, error);
    return result ? result : owners_open(&probe->owners, *skeleton->obj, *sizes, plan, error);
}

int probe_size_slots(struct bpf_object *object, const struct live_options *options,
                     uint64_t default_jobs, __u32 *slot_bits, struct error *error)
{
    uint64_t jobs = options->max_jobs ? options->max_jobs : default_jobs;
    uint32_t bits = 1;

    /* Twice as many slots as jobs, so that a search for an idle one ends within a few tries. */
    while (bits < SLOT_BITS_MAX && 1ULL << (bits - 1) < jobs)
        bits++;
    *slot_bits = bits;
    if (bpf_map__set_max_entries(bpf_object__find_map_by_name(object, "slots"), 1U << bits) ||
        bpf_map__set_max_entries(bpf_object__find_map_by_name(object, "used_slots"),
                                 ((1U << bits) + SLOTS_PER_GROUP - 1) / SLOTS_PER_GROUP))
        return probe_failure(error, -errno, "size the table of jobs");
    return 0;
}
