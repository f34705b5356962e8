/* Things that fall due, the earliest first: a binary heap. */
#pragma once

#include <math.h>
#include <stddef.h>
#include <stdint.h>

struct appointment {
    double time;
    uint32_t who;
};

/* Zeroed memory is empty. */
struct agenda {
    struct appointment *items;
    size_t count, room;
};

/* Returns 0 or -ENOMEM. */
int agenda_add(struct agenda *agenda, double time, uint32_t who);
/* These two need an agenda that is not empty. */
uint32_t agenda_take_first(struct agenda *agenda);
void agenda_postpone_first(struct agenda *agenda, double time);
void agenda_free(struct agenda *agenda);

static inline double agenda_first_time(const struct agenda *agenda)
{
    return agenda->count ? agenda->items[0].time : INFINITY;
}
