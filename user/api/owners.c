/*
 * Owners and their delays. A path cannot serve for these: an owner's name may hold dots or be a
 * number, and the JSON has no station for all CPUs together.
 */
#include <string.h>

#include "analysis/owner_findings.h"
#include "api/handle.h"
#include "view/json/fields.h"

static int add_pool(json_t *pools, const struct place *place)
{
    json_t *pool = json_pack("{s{}}", "undefined");
    int failed = !pool || json_add_owners(pool, place->ownership);

    return json_object_set_new(pools, place->first->station->kind->name, pool) || failed;
}

json_t *pooled_owners_to_json(const struct analysis *analysis)
{
    json_t *pools = json_object();
    struct place place = {0};
    int result = pools ? 1 : -ENOMEM;

    while (result > 0 && (result = place_next(&place, analysis)) > 0)
        if (place.first->station->kind->role == ROLE_POOL_MEMBER && add_pool(pools, &place))
            result = -ENOMEM;
    place_free(&place);
    if (result == 0)
        return pools;
    json_decref(pools);
    return NULL;
}

static const char *text_of(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));

    return text ? text : "";
}

static double number_of(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

static json_t *station_labelled(const struct opstat *opstat, const char *label)
{
    const json_t *stations = json_object_get(opstat->result, "stations");

    for (size_t i = 0; i < json_array_size(stations); i++) {
        json_t *station = json_array_get(stations, i);
        const char *kind = text_of(station, "kind");
        size_t length = strlen(kind);

        if (strncmp(label, kind, length) == 0 && label[length] == ':' &&
            strcmp(label + length + 1, text_of(station, "name")) == 0)
            return station;
    }
    return json_object_get(opstat->pools, label);
}

/* Succeeds only for a station, or a pool, that has a list of owners. */
static int find_station(struct opstat *opstat, const char *label, json_t **station)
{
    struct error *error = &opstat->error;
    const json_t *owners;

    *station = station_labelled(opstat, label);
    owners = json_object_get(*station, "owners");
    if (!opstat->result)
        return fail(error, -ENOENT, "there is no result yet");
    if (!json_object_get(opstat->result, "by"))
        return fail(error, -ENODATA, "the result has no owners: they need the option \"by\"");
    if (!*station)
        return fail(error, -ENOENT, "the result has no station '%s'; name one as in disk:sda",
                    label);
    if (!json_is_array(owners))
        return fail(error, -ENODATA, "the owners of %s are undefined, because %s", label,
                    reason_text(REASON_NO_OWNERS));
    return 0;
}

static int find_owner(struct opstat *opstat, const char *label, const char *name, json_t **owner)
{
    json_t *station;
    int result = find_station(opstat, label, &station);
    const json_t *owners = json_object_get(station, "owners");

    if (result)
        return result;
    for (size_t i = 0; (*owner = json_array_get(owners, i)); i++)
        if (strcmp(text_of(*owner, "name"), name) == 0)
            return 0;
    return fail(&opstat->error, -ENOENT, "'%s' had no jobs at %s", name, label);
}

int opstat_owner(struct opstat *opstat, const char *station, size_t rank, struct opstat_part *owner)
{
    json_t *found;
    int result = find_station(opstat, station, &found);
    const json_t *owners = json_object_get(found, "owners"), *item = json_array_get(owners, rank);
    double all = 0, seconds = number_of(item, "job_seconds");

    if (result || !item)
        return result;
    for (size_t i = 0; i < json_array_size(owners); i++)
        all += number_of(json_array_get(owners, i), "job_seconds");
    *owner = (struct opstat_part){.name = text_of(item, "name"),
                                  .label = text_of(item, "label"),
                                  .seconds = seconds,
                                  .share = all > 0 ? seconds / all : 0};
    return 1;
}

int opstat_delay(struct opstat *opstat, const char *station, const char *owner, size_t rank,
                 struct opstat_part *cause)
{
    const json_t *delays, *item, *is_at_most;
    json_t *found;
    int result = find_owner(opstat, station, owner, &found);

    if (result)
        return result;
    delays = json_object_get(found, "delayed_by");
    if (!json_is_array(delays))
        return fail(&opstat->error, -ENODATA, "what delays '%s' is undefined, because %s", owner,
                    reason_text(REASON_WAITS_GO_ON));
    item = json_array_get(delays, rank);
    if (!item)
        return 0;
    is_at_most = json_object_get(station_labelled(opstat, station), "waiting_is_at_most");
    *cause = (struct opstat_part){.name = text_of(item, "name"),
                                  .label = text_of(item, "label"),
                                  .seconds = number_of(item, "seconds"),
                                  .share = number_of(item, "share"),
                                  .is_at_most = json_is_true(is_at_most)};
    return 1;
}

int opstat_owner_number(struct opstat *opstat, const char *station, const char *owner,
                        const char *field, double *number)
{
    json_t *found;
    int result = find_owner(opstat, station, owner, &found);

    return result ? result : result_number(opstat, found, field, number);
}
