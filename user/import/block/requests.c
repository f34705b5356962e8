/*
 * A hash table with chains, keyed by station and sector. Every chain has its latest request first,
 * which is how requests_find() prefers the latest. Links are numbers rather than pointers, so that
 * the array can move when it grows.
 */
#include "import/block/requests.h"

#include <stdlib.h>
#include <string.h>

#define ROOM_MAX (1U << 30)
/*
 * How far a chain is searched. Without a limit, a trace that hammers one sector and loses its
 * completions would take quadratic time. With a lower one, a request deep in a chain is missed
 * sooner, and its events count as unmatched.
 */
#define SEARCH_MAX 4096

static uint32_t *bucket_of(const struct requests *requests, const struct request *request)
{
    uint64_t place = request->sector + ((uint64_t)request->job.station << 40);

    /* The factor is 2^64 over the golden ratio, which spreads evenly spaced sectors apart. */
    return &requests->buckets[(place * 0x9e3779b97f4a7c15ULL) >> 34 & (requests->room - 1)];
}

static void link_in(struct requests *requests, uint32_t number)
{
    uint32_t *bucket = bucket_of(requests, &requests->all[number]);

    requests->all[number].next = *bucket;
    *bucket = number;
}

static void link_out(struct requests *requests, uint32_t number)
{
    uint32_t *link = bucket_of(requests, &requests->all[number]);

    while (*link != number)
        link = &requests->all[*link].next;
    *link = requests->all[number].next;
}

/* Reverses the list first, so that the latest stays in front. */
static void relink(struct requests *requests, uint32_t list)
{
    uint32_t reversed = 0, next;

    for (; list; reversed = list, list = next) {
        next = requests->all[list].next;
        requests->all[list].next = reversed;
    }
    for (; reversed; reversed = next) {
        next = requests->all[reversed].next;
        link_in(requests, reversed);
    }
}

bool requests_grow(struct requests *requests)
{
    uint32_t old_room = requests->room, room = old_room ? 2 * old_room : 64;
    uint32_t *old_buckets = requests->buckets, *buckets;
    struct request *all = room > ROOM_MAX ? NULL : reallocarray(requests->all, room, sizeof(*all));

    if (!all)
        return false;
    requests->all = all;
    buckets = calloc(room, sizeof(*buckets));
    if (!buckets)
        return false;
    requests->buckets = buckets;
    requests->room = room;
    for (uint32_t i = 0; i < old_room; i++)
        relink(requests, old_buckets[i]);
    free(old_buckets);
    for (uint32_t number = room - 1; number >= old_room && number > 0; number--) {
        all[number] = (struct request){.next = requests->unused};
        requests->unused = number;
    }
    return true;
}

uint32_t requests_add(struct requests *requests, struct request request)
{
    uint32_t number;

    if (!requests->unused && !requests_grow(requests))
        return 0;
    number = requests->unused;
    requests->unused = requests->all[number].next;
    request.serial = ++requests->serials;
    requests->all[number] = request;
    link_in(requests, number);
    return number;
}

void requests_remove(struct requests *requests, uint32_t number)
{
    link_out(requests, number);
    requests->all[number] = (struct request){.next = requests->unused};
    requests->unused = number;
}

void requests_move(struct requests *requests, uint32_t number, uint64_t sector)
{
    link_out(requests, number);
    requests->all[number].sector = sector;
    link_in(requests, number);
}

uint32_t requests_find(const struct requests *requests, const struct request *like, bool *rivals)
{
    uint32_t number = requests->room ? *bucket_of(requests, like) : 0, latest = 0, same_size = 0;

    for (int seen = 0; number && seen < SEARCH_MAX; seen++, number = requests->all[number].next) {
        const struct request *request = &requests->all[number];

        if (request->sector != like->sector || request->state != like->state ||
            request->job.station != like->job.station ||
            request->job.operation != like->job.operation)
            continue;
        if (!latest)
            latest = number;
        if (request->remaining != like->remaining)
            continue;
        if (same_size && rivals)
            *rivals = true;
        if (same_size)
            break;
        same_size = number;
    }
    return same_size ? same_size : latest;
}

void requests_free(struct requests *requests)
{
    free(requests->all);
    free(requests->buckets);
}
