/*
 * A bio may be split, so a reservation must be found from any sector within it. Each is filed on
 * the finest of a few grids whose cells are at least as long as it is, under the cell where it
 * starts. Whatever covers a sector then starts in that sector's cell or in the one before, on some
 * grid.
 */
#include "import/block/reservations.h"

#include <stddef.h>

/* A grid's cells have 2^scale sectors. */
#define SCALE_FIRST 3
#define SCALE_STEP 4
#define SCALE_LAST 23
/* How far a bucket is searched. More would slow a trace that hammers one sector. */
#define SEARCH_MAX 64

static uint64_t *bucket_of(struct reservations *reservations, const struct reservation *reservation,
                           int scale, uint64_t cell)
{
    uint64_t place = cell + ((uint64_t)reservation->device << 32) + ((uint64_t)scale << 27);

    return &reservations->buckets[(place * 0x9e3779b97f4a7c15ULL >> 48) % RESERVATIONS_KEPT];
}

void reservations_add(struct reservations *reservations, struct reservation reservation)
{
    int scale = SCALE_FIRST;
    uint64_t *bucket;

    while (scale < SCALE_LAST && reservation.sectors > 1U << scale)
        scale += SCALE_STEP;
    bucket = bucket_of(reservations, &reservation, scale, reservation.sector >> scale);
    reservation.previous = *bucket;
    *bucket = ++reservations->count;
    reservations->ring[reservations->count % RESERVATIONS_KEPT] = reservation;
    reservations->scales |= 1U << scale;
}

/* The latest of those that cover a place's first sector, as serial numbers or 0. */
struct found {
    uint64_t covering;
    uint64_t starting; /* It starts there, and is not taken. */
    uint64_t exact;    /* It has the place's length, too. */
};

static void note_candidate(struct found *found, uint64_t serial,
                           const struct reservation *reservation, const struct reservation *place)
{
    if (serial > found->covering)
        found->covering = serial;
    if (reservation->sector != place->sector || reservation->is_taken)
        return;
    if (serial > found->starting)
        found->starting = serial;
    if (serial > found->exact && reservation->sectors == place->sectors)
        found->exact = serial;
}

static void search(struct reservations *reservations, uint64_t serial,
                   const struct reservation *place, struct found *found)
{
    for (int seen = 0; seen < SEARCH_MAX && serial > found->exact &&
                       reservations->count - serial < RESERVATIONS_KEPT;
         seen++) {
        const struct reservation *reservation = &reservations->ring[serial % RESERVATIONS_KEPT];

        if (reservation->device == place->device && reservation->operation == place->operation &&
            place->sector - reservation->sector < reservation->sectors)
            note_candidate(found, serial, reservation, place);
        serial = reservation->previous;
    }
}

/*
 * A bio that merged into another's request is never taken, so an older reservation can be a
 * leftover. It goes before the latest only if that is taken, or would have had to be split to give
 * this place.
 */
static uint64_t choose(const struct reservations *reservations, struct found found,
                       const struct reservation *place)
{
    const struct reservation *latest = &reservations->ring[found.covering % RESERVATIONS_KEPT];
    bool starts_there = latest->sector == place->sector;

    if (found.exact && (!starts_there || latest->sectors > place->sectors || latest->is_taken))
        return found.exact;
    return starts_there && found.starting ? found.starting : found.covering;
}

struct reservation *reservations_find(struct reservations *reservations, struct reservation place)
{
    struct found found = {0};

    for (int scale = SCALE_FIRST; scale <= SCALE_LAST; scale += SCALE_STEP)
        for (uint64_t back = 0; back < 2 && reservations->scales & 1U << scale; back++)
            search(reservations,
                   *bucket_of(reservations, &place, scale, (place.sector >> scale) - back), &place,
                   &found);
    return found.covering
               ? &reservations->ring[choose(reservations, found, &place) % RESERVATIONS_KEPT]
               : NULL;
}
