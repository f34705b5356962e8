/*
 * Adds up the intervals, because the whole run's owners would not do as counters: they shrink when
 * small owners are folded, and a disk's waiting changes with what is known of its servers.
 */
#include "view/prometheus/owner_series.h"

#include <string.h>

#include "analysis/owner_findings.h"
#include "base/text.h"
#include "view/prometheus/family.h"

/* The `name` of a pool's members together. */
#define WHOLE_POOL "all"
/*
 * Counters are numbered as the owners' metrics are, and the last is blame: a pair's own, or with an
 * owner that on `other`, which so needs no place among the pairs.
 */
#define BLAME (LINEUP_COUNTERS - 1)

struct owner_series owner_series_new(size_t named_max)
{
    return (struct owner_series){{.named_max = named_max},
                                 {.named_max = PAIRS_AN_OWNER * named_max}};
}

void owner_series_free(struct owner_series *series)
{
    lineup_free(&series->owners);
    lineup_free(&series->pairs);
}

static struct lineup_key key_at(const struct place *place, const char *owner, const char *culprit)
{
    const struct station *station = place->first->station;
    bool is_pool = station->kind->role == ROLE_POOL_MEMBER;

    return (struct lineup_key){station->kind, is_pool ? WHOLE_POOL : station->name, owner, culprit};
}

static struct lineup_entry *named_owner(const struct owner_series *series,
                                        const struct place *place, const char *name)
{
    struct lineup_key key = key_at(place, name, "");

    return lineup_named(&series->owners, &key);
}

static const struct owner_metric *metric_of_counter(size_t counter)
{
    return counter < BLAME ? owner_metric_at(NULL, counter) : NULL;
}

static int offer_owner(struct owner_series *series, const struct place *place,
                       const struct owner_figures *owner, struct lineup_entry *other)
{
    struct lineup_key key = key_at(place, owner->name, "");
    double amounts[LINEUP_COUNTERS] = {0};
    const struct owner_metric *metric;

    for (size_t i = 0; (metric = metric_of_counter(i)); i++)
        if (metric->additive)
            amounts[i] = owner_metric_value(metric, owner);
    if (strcmp(owner->name, OWNER_OTHER) != 0)
        return lineup_offer(&series->owners, &key, owner->job_seconds, amounts, other);
    lineup_entry_add(other, amounts);
    return 0;
}

static int offer_owners(struct owner_series *series, const struct place *place)
{
    const struct ownership *ownership = place->ownership;
    struct lineup_key key = key_at(place, OWNER_OTHER, "");
    struct lineup_entry *other = lineup_permanent(&series->owners, &key);
    int result = 0;

    if (!other)
        return -ENOMEM;
    copy_text(other->label, sizeof(other->label), OWNER_OTHER);
    other->is_waiting_at_most = ownership->is_waiting_at_most;
    for (size_t i = 0; !result && i < ownership->count; i++)
        result = offer_owner(series, place, &ownership->owners[i], other);
    return result;
}

static bool may_be_blamed(const struct owner_series *series, const struct place *place,
                          const char *culprit)
{
    if (!strcmp(culprit, OWNER_QUOTA) || !strcmp(culprit, OWNER_IDLE))
        return true;
    return strcmp(culprit, OWNER_OTHER) != 0 && named_owner(series, place, culprit);
}

/* `victim` is the owner's own entry, or that of `other`. */
static int offer_delays(struct owner_series *series, const struct place *place,
                        const struct owner_figures *owner, struct lineup_entry *victim)
{
    for (size_t i = 0; i < owner->delay_count; i++) {
        const struct delay *delay = &owner->delayed_by[i];
        const double amounts[LINEUP_COUNTERS] = {[BLAME] = delay->seconds};
        struct lineup_key key = key_at(place, victim->key.owner, delay->name);

        if (!may_be_blamed(series, place, delay->name))
            lineup_entry_add(victim, amounts);
        else if (lineup_offer(&series->pairs, &key, delay->seconds, amounts, victim))
            return -ENOMEM;
    }
    return 0;
}

static int offer_pairs(struct owner_series *series, const struct place *place)
{
    struct lineup_entry *other = named_owner(series, place, OWNER_OTHER);
    int result = 0;

    for (size_t i = 0; !result && i < place->ownership->count; i++) {
        const struct owner_figures *owner = &place->ownership->owners[i];
        struct lineup_entry *named = named_owner(series, place, owner->name);

        if (named)
            copy_text(named->label, sizeof(named->label), owner->label);
        result = offer_delays(series, place, owner, named ? named : other);
    }
    return result;
}

static void mark_vanished(struct lineup *lineup, const struct observation *latest)
{
    for (size_t i = 0; i < lineup->count; i++) {
        struct lineup_entry *entry = lineup->entries[i];

        entry->is_leaving = entry->key.kind->role != ROLE_POOL_MEMBER &&
                            !observation_find(latest, entry->key.kind, entry->key.station);
    }
}

static int add_to_lineup(struct owner_series *series, struct lineup *lineup,
                         const struct analysis *interval,
                         int (*offer)(struct owner_series *series, const struct place *place))
{
    struct place place = {0};
    int result;

    mark_vanished(lineup, interval->observation);
    if (lineup_advance(lineup, seconds_of(interval->observation->duration_ns)))
        return -ENOMEM;
    while ((result = place_next(&place, interval)) > 0)
        if (place.ownership->is_known && offer(series, &place)) {
            place_free(&place);
            return -ENOMEM;
        }
    return result ? result : lineup_settle(lineup);
}

/* Only owners that are named can be part of a pair, so they are settled first. */
int owner_series_add(struct owner_series *series, const struct analysis *interval)
{
    int result = add_to_lineup(series, &series->owners, interval, offer_owners);

    return result ? result : add_to_lineup(series, &series->pairs, interval, offer_pairs);
}

/* `extra` names one more label, or is NULL. */
static void write_entry(struct family *family, const struct lineup_entry *entry, const char *extra,
                        const char *text, double value)
{
    const struct label labels[] = {{"kind", entry->key.kind->name},
                                   {"name", entry->key.station},
                                   {"owner", entry->key.owner},
                                   {extra, text},
                                   {0}};

    if (entry->is_named)
        family_write(family, "", labels, value);
}

static bool kind_has(const struct kind *kind, const struct owner_metric *wanted)
{
    const struct owner_metric *metric;

    for (size_t i = 0; (metric = owner_metric_at(kind, i)); i++)
        if (metric == wanted)
            return true;
    return false;
}

static void write_counters(FILE *out, const struct lineup *owners)
{
    const struct owner_metric *metric;
    char name[128];

    for (size_t counter = 0; (metric = metric_of_counter(counter)); counter++) {
        struct family family = {out, name, "counter", metric->help, false};

        snprintf(name, sizeof(name), "opstat_owner_%s_total", metric->name);
        for (size_t i = 0; metric->additive && i < owners->count; i++)
            if (kind_has(owners->entries[i]->key.kind, metric))
                write_entry(&family, owners->entries[i], NULL, NULL,
                            owners->entries[i]->counters[counter]);
    }
}

static void write_blame(FILE *out, const struct owner_series *series)
{
    struct family family = {out, "opstat_owner_delayed_seconds_total", "counter",
                            "The owner's waiting while the culprit held the server", false};

    for (size_t i = 0; i < series->pairs.count; i++) {
        const struct lineup_entry *pair = series->pairs.entries[i];

        write_entry(&family, pair, "culprit", pair->key.culprit, pair->counters[BLAME]);
    }
    for (size_t i = 0; i < series->owners.count; i++) {
        const struct lineup_entry *owner = series->owners.entries[i];

        write_entry(&family, owner, "culprit", OWNER_OTHER, owner->counters[BLAME]);
    }
}

static void write_descriptions(FILE *out, const struct lineup *owners)
{
    struct family info = {out, "opstat_owner_info", "gauge", "What users call the owner", false};
    struct family bound = {out, "opstat_owner_waiting_is_upper_bound", "gauge",
                           "1 while waiting and blame are counted as the most that they can be",
                           false};

    for (size_t i = 0; i < owners->count; i++)
        write_entry(&info, owners->entries[i], "label", owners->entries[i]->label, 1);
    for (size_t i = 0; i < owners->count; i++) {
        const struct lineup_entry *entry = owners->entries[i];
        const struct label labels[] = {
            {"kind", entry->key.kind->name}, {"name", entry->key.station}, {0}};

        if (entry->is_permanent)
            family_write(&bound, "", labels, entry->is_waiting_at_most);
    }
}

static void write_limits(FILE *out, const struct owner_series *series)
{
    const struct {
        const char *name, *help;
        size_t value;
    } gauges[] = {
        {"opstat_named_owners", "Owners with series, once for each station",
         series->owners.named_count},
        {"opstat_named_owners_max", "The most that can have them: --max-named-owners",
         series->owners.named_max},
        {"opstat_folded_owners", "Owners of the last interval that had none, and count as other",
         series->owners.folded_count},
        {"opstat_named_pairs", "Pairs of an owner and a culprit with a series",
         series->pairs.named_count},
        {"opstat_named_pairs_max", "The most that can have one", series->pairs.named_max},
        {"opstat_folded_pairs", "Pairs of the last interval that had none, and blame other",
         series->pairs.folded_count},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(gauges); i++) {
        struct family family = {out, gauges[i].name, "gauge", gauges[i].help, false};

        family_write(&family, "", NULL, (double)gauges[i].value);
    }
}

void owner_series_write(FILE *out, const struct owner_series *series)
{
    write_counters(out, &series->owners);
    write_blame(out, series);
    write_descriptions(out, &series->owners);
    write_limits(out, series);
}
