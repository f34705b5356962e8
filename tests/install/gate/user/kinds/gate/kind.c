/* A whole kind in one file: loader, figures and descriptor. test_new_kind.py builds opstat with it.
 */
#include <bpf/libbpf.h>
#include <stdlib.h>

#include "analysis/metrics.h"
#include "bpf/gate/maps.h"
#include "gate.skel.h"
#include "probe/probe.h"

#define DEFAULT_THREADS 1024

extern const struct kind gate_kind;

struct gate {
    struct probe probe;
    struct gate_bpf *bpf;
};

static int resolve(struct selector *selector, struct notes *notes, struct error *error)
{
    (void)notes;
    if (selector->kind != &gate_kind || *selector->pattern)
        return fail(error, -ENODEV, "there is only one gate: name just the kind");
    return 0;
}

static int start(struct gate *gate, const struct live_options *options, struct error *error)
{
    int result = probe_size_slots(gate->bpf->obj, options, DEFAULT_THREADS,
                                  &gate->bpf->rodata->slot_bits, error);

    if (!result)
        result = table_load(&gate->probe.table, gate->bpf->skeleton, (struct table_size){.rows = 1},
                            error);
    if (!result)
        result = table_add(gate->probe.table, &(struct station_key){{0}}, error);
    if (!result && (result = gate_bpf__attach(gate->bpf)))
        result = probe_failure(error, result, "attach the gate probe");
    return result;
}

static void close_gate(struct probe *probe)
{
    table_free(probe->table);
    gate_bpf__destroy(((struct gate *)probe)->bpf);
    free(probe);
}

static int open_gate(struct probe **probe, const struct live_options *options, struct notes *notes,
                     struct error *error)
{
    struct gate *gate = calloc(1, sizeof(*gate));
    int result;

    (void)notes;
    if (!gate)
        return fail_no_memory(error);
    gate->bpf = gate_bpf__open();
    result = gate->bpf ? start(gate, options, error)
                       : probe_failure(error, -errno, "open the gate probe");
    if (result)
        close_gate(&gate->probe);
    else
        *probe = &gate->probe;
    return result;
}

static enum row_fate describe(struct probe *probe, uint32_t row, const struct station_key *key,
                              struct station *station)
{
    (void)probe;
    (void)row;
    (void)key;
    station_name(station, &gate_kind, "front");
    station->flags |= STATION_NO_WAIT;
    return ROW_SHOWN;
}

static const struct probe_kind probe = {
    .measures = "threads between two renamings",
    .tracepoints = (const char *const[]){"task_rename", NULL},
    .resolve = resolve,
    .open = open_gate,
    .describe = describe,
    .close = close_gate,
};

static const struct metric metrics[] = {
    {"knocks", UNIT_COUNT, true, read_total, GATE_KNOCKS, "Times that a thread knocked"},
};

static const struct kind_figures figures = {
    .metrics = metrics,
    .metric_count = ARRAY_LENGTH(metrics),
    .headline = (const char *const[]){"knocks", NULL},
};

const struct kind gate_kind = {
    .name = "gate",
    .role = ROLE_DEVICE,
    .probe = &probe,
    .figures = &figures,
    .totals = (const struct stored_name[]){{"knocks", GATE_KNOCKS}, {0}},
    .wording = {.plural = "gates", .usage = "gate", .help = "threads that name themselves gate:in"},
};
