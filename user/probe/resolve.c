/* Passes each selector to the loader of its kind, or to each loader in turn if it names no kind. */
#include "probe/resolve.h"

#include <string.h>

#include "probe/probe.h"

/* It starts at the root, at "." or at "..". Other names with a slash are those of queues. */
static bool is_path(const struct selector *selector)
{
    size_t dots = strspn(selector->pattern, ".");

    return dots <= 2 && (selector->pattern[dots] == '/' || (dots && !selector->pattern[dots]));
}

static int resolve_as(const struct kind *kind, struct selection *resolved, struct selector selector,
                      struct notes *notes, struct error *error)
{
    int result;

    if (kind->probe->resolve_path && is_path(&selector))
        return kind->probe->resolve_path(resolved, &selector, notes, error);
    result = kind->probe->resolve(&selector, notes, error);
    return result ? result : selection_append(resolved, &selector, error);
}

/* A bare name belongs to the first kind that has it, and a bare glob to all that it matches. */
static int resolve_bare(struct selection *resolved, const struct selector *selector,
                        struct notes *notes, struct error *error)
{
    size_t before = resolved->count;

    for (const struct kind *const *kind = kinds; *kind; kind++) {
        const struct probe_kind *probe = (*kind)->probe;
        int result;

        if (!probe || (is_path(selector) && !probe->resolve_path))
            continue;
        result = resolve_as(*kind, resolved, *selector, notes, error);
        if (is_path(selector) || (result != -ENODEV && (result || !selector_is_glob(selector))))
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
    if (!selector->kind)
        return resolve_bare(resolved, selector, notes, error);
    if (!selector->kind->probe)
        return fail(error, -EINVAL, "'%s' stations come from files: use 'opstat report FILE'",
                    selector->kind->name);
    return resolve_as(selector->kind, resolved, *selector, notes, error);
}
