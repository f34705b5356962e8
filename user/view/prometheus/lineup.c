/*
 * A free place goes to the largest entry that has an offer. A place that is taken changes hands
 * slowly, because each new series costs Prometheus memory for hours. docs/prometheus.md states the
 * times below, and tests/unit/test_owner_series.c holds them.
 */
#include "view/prometheus/lineup.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* In this time a score fades to 1/e. */
#define SCORE_SECONDS 60
/* To take another's place, an entry must have lasted this long and have this times its score. */
#define CHALLENGER_SECONDS 10
#define CHALLENGER_FACTOR 2
/* A place is safe for this long, so that a scraper sees every series. */
#define TENURE_SECONDS 60
/* A series ends after this long without an offer. Less would end those of periodic jobs. */
#define IDLE_SECONDS 300
/* Its counters are kept for this long more, so that no usual rate() spans a return from 0. */
#define REMEMBERED_SECONDS 900
/* Entries that never had a name are kept only for their score: so many, and idle for so long. */
#define CANDIDATES_MAX 8192
#define CANDIDATE_IDLE_SECONDS 30

static uint64_t hash_key(const struct lineup_key *key)
{
    uint64_t hash = hash_text(hash_text(HASH_START, key->kind->name), key->station);

    return hash_text(hash_text(hash, key->owner), key->culprit);
}

static struct lineup_entry *find(const struct lineup *lineup, const struct lineup_key *key)
{
    struct hash_search search = hash_search(&lineup->index, hash_key(key));
    uint32_t position;

    while (hash_next(&search, &position)) {
        const struct lineup_key *known = &lineup->entries[position]->key;

        if (known->kind == key->kind && !strcmp(known->station, key->station) &&
            !strcmp(known->owner, key->owner) && !strcmp(known->culprit, key->culprit))
            return lineup->entries[position];
    }
    return NULL;
}

static struct lineup_entry *entry_new(const struct lineup_key *key, double now)
{
    size_t station = strlen(key->station) + 1, owner = strlen(key->owner) + 1;
    size_t culprit = strlen(key->culprit) + 1;
    struct lineup_entry *entry = calloc(1, sizeof(*entry) + station + owner + culprit);
    char *text;

    if (!entry)
        return NULL;
    text = (char *)(entry + 1);
    entry->key = (struct lineup_key){key->kind, memcpy(text, key->station, station),
                                     memcpy(text + station, key->owner, owner),
                                     memcpy(text + station + owner, key->culprit, culprit)};
    entry->hash = hash_key(key);
    entry->first_offered = now;
    return entry;
}

static struct lineup_entry *add(struct lineup *lineup, const struct lineup_key *key)
{
    struct lineup_entry *entry;

    if (lineup->count == lineup->room) {
        size_t room = 2 * lineup->room + 16;
        struct lineup_entry **entries =
            reallocarray(lineup->entries, room, sizeof(struct lineup_entry *));

        if (!entries)
            return NULL;
        lineup->entries = entries;
        lineup->room = room;
    }
    entry = entry_new(key, lineup->now);
    if (!entry || hash_index_add(&lineup->index, entry->hash, lineup->count)) {
        free(entry);
        return NULL;
    }
    return lineup->entries[lineup->count++] = entry;
}

struct lineup_entry *lineup_named(const struct lineup *lineup, const struct lineup_key *key)
{
    struct lineup_entry *entry = find(lineup, key);

    return entry && entry->is_named ? entry : NULL;
}

struct lineup_entry *lineup_permanent(struct lineup *lineup, const struct lineup_key *key)
{
    struct lineup_entry *entry = find(lineup, key);

    if (!entry && (entry = add(lineup, key)))
        entry->is_permanent = entry->is_named = entry->was_named = true;
    return entry;
}

void lineup_entry_add(struct lineup_entry *entry, const double amounts[LINEUP_COUNTERS])
{
    for (size_t i = 0; i < LINEUP_COUNTERS; i++)
        entry->counters[i] += amounts[i];
}

static void give_name(struct lineup *lineup, struct lineup_entry *entry)
{
    lineup->candidate_count -= !entry->was_named;
    lineup->named_count++;
    entry->is_named = entry->was_named = true;
    entry->named_at = lineup->now;
}

static void take_name(struct lineup *lineup, struct lineup_entry *entry)
{
    lineup->named_count--;
    entry->is_named = false;
    entry->unnamed_at = lineup->now;
}

/* Returns whether the entry is still needed. */
static bool age(struct lineup *lineup, struct lineup_entry *entry)
{
    double idle_seconds = lineup->now - entry->last_offered;

    if (entry->is_named && !entry->is_permanent &&
        (entry->is_leaving || idle_seconds > IDLE_SECONDS))
        take_name(lineup, entry);
    if (entry->is_leaving)
        return false;
    if (!entry->was_named)
        return idle_seconds <= CANDIDATE_IDLE_SECONDS;
    return entry->is_named || lineup->now - entry->unnamed_at <= REMEMBERED_SECONDS;
}

static int index_anew(struct lineup *lineup)
{
    hash_index_clear(&lineup->index);
    for (size_t i = 0; i < lineup->count; i++)
        if (hash_index_add(&lineup->index, lineup->entries[i]->hash, i))
            return -ENOMEM;
    return 0;
}

/* Idleness counts up to the interval's start, so a long interval forgets no busy entry. */
int lineup_advance(struct lineup *lineup, double seconds)
{
    double fading = exp(-seconds / SCORE_SECONDS);
    size_t count = lineup->count;

    lineup->count = lineup->folded_count = 0;
    for (size_t i = 0; i < count; i++) {
        struct lineup_entry *entry = lineup->entries[i];

        entry->score *= fading;
        if (age(lineup, entry)) {
            lineup->entries[lineup->count++] = entry;
        } else {
            lineup->candidate_count -= !entry->was_named;
            free(entry);
        }
    }
    lineup->now += seconds;
    return lineup->count < count ? index_anew(lineup) : 0;
}

int lineup_offer(struct lineup *lineup, const struct lineup_key *key, double weight,
                 const double amounts[LINEUP_COUNTERS], struct lineup_entry *fallback)
{
    struct lineup_entry *entry = find(lineup, key);
    size_t free_places = lineup->named_max - lineup->named_count;

    if (!entry && lineup->candidate_count >= CANDIDATES_MAX + free_places) {
        lineup_entry_add(fallback, amounts);
        lineup->folded_count++;
        return 0;
    }
    if (!entry) {
        if (!(entry = add(lineup, key)))
            return -ENOMEM;
        lineup->candidate_count++;
    }
    entry->score += weight;
    entry->last_offered = lineup->now;
    entry->fallback = fallback;
    for (size_t i = 0; i < LINEUP_COUNTERS; i++)
        entry->offered[i] += amounts[i];
    return 0;
}

static int compare_highest_first(const void *left, const void *right)
{
    const struct lineup_entry *first = *(struct lineup_entry *const *)left;
    const struct lineup_entry *second = *(struct lineup_entry *const *)right;

    if (first->score != second->score)
        return first->score > second->score ? -1 : 1;
    return (first->hash > second->hash) - (first->hash < second->hash);
}

static bool wants_place(const struct lineup_entry *entry)
{
    return entry->fallback && !entry->is_named;
}

static bool may_lose_place(const struct lineup *lineup, const struct lineup_entry *entry)
{
    return entry->is_named && !entry->is_permanent &&
           lineup->now - entry->named_at >= TENURE_SECONDS;
}

/* The highest that want a place meet the lowest that have one. */
static void elect(struct lineup *lineup, struct lineup_entry **ranked, size_t count)
{
    size_t end = count;

    for (size_t i = 0; i < end; i++) {
        if (!wants_place(ranked[i]))
            continue;
        if (lineup->named_count == lineup->named_max) {
            if (lineup->now - ranked[i]->first_offered < CHALLENGER_SECONDS)
                continue;
            while (end > i && !may_lose_place(lineup, ranked[end - 1]))
                end--;
            if (end == i || ranked[i]->score <= CHALLENGER_FACTOR * ranked[end - 1]->score)
                return;
            take_name(lineup, ranked[--end]);
        }
        give_name(lineup, ranked[i]);
    }
}

static int choose_named(struct lineup *lineup)
{
    struct lineup_entry **ranked = calloc(lineup->count + 1, sizeof(struct lineup_entry *));
    size_t count = 0;

    if (!ranked)
        return -ENOMEM;
    for (size_t i = 0; i < lineup->count; i++)
        if (wants_place(lineup->entries[i]) || may_lose_place(lineup, lineup->entries[i]))
            ranked[count++] = lineup->entries[i];
    qsort(ranked, count, sizeof(struct lineup_entry *), compare_highest_first);
    elect(lineup, ranked, count);
    free(ranked);
    return 0;
}

int lineup_settle(struct lineup *lineup)
{
    if (choose_named(lineup))
        return -ENOMEM;
    for (size_t i = 0; i < lineup->count; i++) {
        struct lineup_entry *entry = lineup->entries[i];

        if (!entry->fallback)
            continue;
        lineup_entry_add(entry->is_named ? entry : entry->fallback, entry->offered);
        lineup->folded_count += !entry->is_named;
        entry->fallback = NULL;
        memset(entry->offered, 0, sizeof(entry->offered));
    }
    return 0;
}

void lineup_free(struct lineup *lineup)
{
    for (size_t i = 0; i < lineup->count; i++)
        free(lineup->entries[i]);
    free(lineup->entries);
    hash_index_free(&lineup->index);
    *lineup = (struct lineup){0};
}
