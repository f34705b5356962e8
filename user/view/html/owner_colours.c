/*
 * An owner has one colour on the whole page, and two owners of one plot never share theirs. The
 * most prominent choose first, so one that finds none left is small wherever it appears.
 */
#include <stdlib.h>
#include <string.h>

#include "view/html/owners.h"

#define HUE_COUNT (HUE_LAST_OF_OWNERS + 1)

static int compare_names(const void *left, const void *right)
{
    return strcmp(((const struct colouring *)left)->name, ((const struct colouring *)right)->name);
}

static struct colouring *find(const struct report_owners *owners, const char *name)
{
    return bsearch(&(struct colouring){.name = name}, owners->colourings, owners->colouring_count,
                   sizeof(*owners->colourings), compare_names);
}

enum hue owner_hue(const struct report_owners *owners, const char *name)
{
    const struct colouring *colouring = find(owners, name);

    return colouring ? colouring->hue : HUE_GREY;
}

static void enlist(struct report_owners *owners, const struct owned *owned)
{
    double job_seconds = 0;

    for (size_t i = 0; i < owned->station_count; i++)
        job_seconds += owned->stations[i].job_seconds;
    for (size_t i = 0; i < owned->listed_count; i++)
        owners->colourings[owners->colouring_count++] = (struct colouring){
            owned->listed[i]->name, fmax(owned->listed[i]->job_seconds / job_seconds, 0), HUE_GREY};
}

static void join_namesakes(struct report_owners *owners)
{
    struct colouring *all = owners->colourings;
    size_t kept = 0;

    qsort(all, owners->colouring_count, sizeof(*all), compare_names);
    for (size_t i = 0; i < owners->colouring_count; i++) {
        if (kept && strcmp(all[kept - 1].name, all[i].name) == 0)
            all[kept - 1].prominence = fmax(all[kept - 1].prominence, all[i].prominence);
        else
            all[kept++] = all[i];
    }
    owners->colouring_count = kept;
}

static bool lists(const struct owned *owned, const char *name)
{
    for (size_t i = 0; i < owned->listed_count; i++)
        if (strcmp(owned->listed[i]->name, name) == 0)
            return true;
    return false;
}

/* The least used of the hues that no owner in the same plots has. */
static enum hue free_hue(const struct report_owners *owners, const char *name, const size_t *uses)
{
    bool is_taken[HUE_COUNT] = {[HUE_GREY] = true};
    enum hue best = HUE_GREY;

    for (const struct owned *owned = owners->owned; owned < owners->owned + owners->count; owned++)
        if (lists(owned, name))
            for (size_t i = 0; i < owned->listed_count; i++)
                is_taken[owner_hue(owners, owned->listed[i]->name)] = true;
    for (enum hue hue = 0; hue < HUE_COUNT; hue++)
        if (!is_taken[hue] && (best == HUE_GREY || uses[hue] < uses[best]))
            best = hue;
    return best;
}

/* Takes it out of the running. NULL once all have had their turn. */
static struct colouring *next_to_choose(struct report_owners *owners)
{
    struct colouring *next = NULL;

    for (size_t i = 0; i < owners->colouring_count; i++)
        if (owners->colourings[i].prominence > (next ? next->prominence : -1))
            next = &owners->colourings[i];
    if (next)
        next->prominence = -1;
    return next;
}

int colour_owners(struct report_owners *owners)
{
    size_t uses[HUE_COUNT] = {0};
    struct colouring *next;

    owners->colourings = calloc(owners->count * OWNERS_LISTED + 1, sizeof(*owners->colourings));
    if (!owners->colourings)
        return -ENOMEM;
    for (size_t i = 0; i < owners->count; i++)
        enlist(owners, &owners->owned[i]);
    join_namesakes(owners);
    while ((next = next_to_choose(owners))) {
        next->hue = free_hue(owners, next->name, uses);
        uses[next->hue]++;
    }
    return 0;
}
