/*
 * A bio may be split, so a claim must be found from any sector within it. Each is filed on the
 * finest of a few grids whose cells are at least as long as it is, under the cell where it starts.
 * Whatever covers a sector then starts in that sector's cell or in the one before, on some grid.
 */
#include "import/block/claims.h"

#include <stddef.h>

/* A grid's cells have 2^scale sectors. */
#define SCALE_FIRST 3
#define SCALE_STEP 4
#define SCALE_LAST 23
/* How far a bucket is searched. More would slow a trace that hammers one sector. */
#define SEARCH_MAX 64

static uint64_t *bucket_of(struct claims *claims, const struct claim *claim, int scale,
                           uint64_t cell)
{
    uint64_t place = cell + ((uint64_t)claim->device << 32) + ((uint64_t)scale << 27);

    return &claims->buckets[(place * 0x9e3779b97f4a7c15ULL >> 48) % CLAIMS_KEPT];
}

void claims_add(struct claims *claims, struct claim claim)
{
    int scale = SCALE_FIRST;
    uint64_t *bucket;

    while (scale < SCALE_LAST && claim.sectors > 1U << scale)
        scale += SCALE_STEP;
    bucket = bucket_of(claims, &claim, scale, claim.sector >> scale);
    claim.previous = *bucket;
    *bucket = ++claims->count;
    claims->ring[claims->count % CLAIMS_KEPT] = claim;
    claims->scales |= 1U << scale;
}

/* The latest of those that cover a place's first sector, as serial numbers or 0. */
struct found {
    uint64_t covering;
    uint64_t starting; /* It starts there, and is not taken. */
    uint64_t exact;    /* It has the place's length, too. */
};

static void note_candidate(struct found *found, uint64_t serial, const struct claim *claim,
                           const struct claim *place)
{
    if (serial > found->covering)
        found->covering = serial;
    if (claim->sector != place->sector || claim->is_taken)
        return;
    if (serial > found->starting)
        found->starting = serial;
    if (serial > found->exact && claim->sectors == place->sectors)
        found->exact = serial;
}

static void search(struct claims *claims, uint64_t serial, const struct claim *place,
                   struct found *found)
{
    for (int seen = 0;
         seen < SEARCH_MAX && serial > found->exact && claims->count - serial < CLAIMS_KEPT;
         seen++) {
        const struct claim *claim = &claims->ring[serial % CLAIMS_KEPT];

        if (claim->device == place->device && claim->operation == place->operation &&
            place->sector - claim->sector < claim->sectors)
            note_candidate(found, serial, claim, place);
        serial = claim->previous;
    }
}

/*
 * A bio that merged into another's request is never taken, so an older claim can be a leftover. It
 * goes before the latest only if that is taken, or would have had to be split to give this place.
 */
static uint64_t choose(const struct claims *claims, struct found found, const struct claim *place)
{
    const struct claim *latest = &claims->ring[found.covering % CLAIMS_KEPT];
    bool starts_there = latest->sector == place->sector;

    if (found.exact && (!starts_there || latest->sectors > place->sectors || latest->is_taken))
        return found.exact;
    return starts_there && found.starting ? found.starting : found.covering;
}

struct claim *claims_find(struct claims *claims, struct claim place)
{
    struct found found = {0};

    for (int scale = SCALE_FIRST; scale <= SCALE_LAST; scale += SCALE_STEP)
        for (uint64_t back = 0; back < 2 && claims->scales & 1U << scale; back++)
            search(claims, *bucket_of(claims, &place, scale, (place.sector >> scale) - back),
                   &place, &found);
    return found.covering ? &claims->ring[choose(claims, found, &place) % CLAIMS_KEPT] : NULL;
}
