#include "probe/resolve.h"

#include "probe/probe.h"

static int resolve_as(const struct probe_kind *kind, struct selection *resolved,
                      struct selector selector, struct notes *notes, struct error *error)
{
    int result = kind->resolve(&selector, notes, error);

    return result ? result : selection_append(resolved, &selector, error);
}

/* A bare name belongs to the first kind that has it, and a bare glob to all that it matches. */
static int resolve_bare(struct selection *resolved, const struct selector *selector,
                        struct notes *notes, struct error *error)
{
    size_t before = resolved->count;

    if (selector->pattern[0] == '/')
        return resolve_as(&disk_probe, resolved, *selector, notes, error);
    for (size_t kind = 0; kind < PROBE_KINDS; kind++) {
        int result = resolve_as(probe_kinds[kind], resolved, *selector, notes, error);

        if (result != -ENODEV && (result || !selector_is_glob(selector)))
            return result;
    }
    if (resolved->count > before)
        return 0;
    return fail(error, -ENODEV,
                "'%s' is no disk, interface, kind of station or command: "
                "see lsblk, ip link or opstat --help",
                selector->pattern);
}

int resolve_selector(struct selection *resolved, const struct selector *selector,
                     struct notes *notes, struct error *error)
{
    if (selector->kind == KIND_ANY)
        return resolve_bare(resolved, selector, notes, error);
    if (selector->kind >= PROBE_KINDS)
        return fail(error, -EINVAL, "'%s' stations come from files: use 'opstat report FILE'",
                    kind_name(selector->kind));
    return resolve_as(probe_kinds[selector->kind], resolved, *selector, notes, error);
}
