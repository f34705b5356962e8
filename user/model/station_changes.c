/* The what-ifs that change stations, and how a pattern finds those stations. */
#include <fnmatch.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "model/model.h"

/* Background work that would no longer fit leaves the jobs this little. */
#define BACKGROUND_MAX 0.99

/* One change, to each station that the pattern names and that can take it. */
struct change {
    const char *pattern;
    double value;
    bool (*suits)(const struct model *, size_t station); /* NULL if all do. */
    const char *unsuited; /* Follows the name of one that does not. */
    void (*apply)(struct model *, size_t station, struct change *);
    uint64_t scaled_steps; /* A step under two stations that match is still scaled once. */
};

/*
 * A station's exact name means that one alone, whatever characters it holds. Otherwise "disk:sda"
 * matches a glob for the whole name, a glob for "sda", or just "disk".
 */
static bool matches(const struct model *model, const struct model_station *station,
                    const char *pattern, bool exact)
{
    const char *colon = strchr(station->name, ':');

    if (exact)
        return station == model_find_station(model, pattern);
    if (fnmatch(pattern, station->name, 0) == 0)
        return true;
    if (!colon)
        return false;
    return fnmatch(pattern, colon + 1, 0) == 0 ||
           (strlen(pattern) == (size_t)(colon - station->name) &&
            strncmp(pattern, station->name, strlen(pattern)) == 0);
}

static int no_such_station(const struct model *model, const char *pattern, struct error *error)
{
    char names[400] = "";
    size_t length = 0;

    for (size_t k = 0; k < model->station_count && length < sizeof(names); k++)
        length += snprintf(names + length, sizeof(names) - length, "%s%s", k ? ", " : "",
                           model->stations[k].name);
    return fail(error, -ENOENT, "the model has no station '%s': it has %s%s", pattern, names,
                length >= sizeof(names) ? "..." : "");
}

static int change_stations(struct model *model, struct change change, struct error *error)
{
    bool exact = model_find_station(model, change.pattern), changed = false;
    const char *unsuited = NULL;

    for (size_t k = 0; k < model->station_count; k++) {
        if (!matches(model, &model->stations[k], change.pattern, exact))
            continue;
        if (change.suits && !change.suits(model, k)) {
            unsuited = model->stations[k].name;
            continue;
        }
        change.apply(model, k, &change);
        changed = true;
    }
    if (changed)
        return 0;
    return unsuited ? fail(error, -EINVAL, "%s %s", unsuited, change.unsuited)
                    : no_such_station(model, change.pattern, error);
}

static void divide(double *value, double factor)
{
    if (*value > 0 && isfinite(*value))
        *value = fmin(fmax(*value / factor, MODEL_VALUE_MIN), MODEL_VALUE_MAX);
}

/* The background is a fixed amount of work, so it takes less of a larger station. */
static void dilute_background(struct model_station *station, double growth)
{
    double *background = &station->competition.background;

    if (*background > 0)
        *background = fmin(*background / growth, fmax(*background, BACKGROUND_MAX));
}

static void speed_up_steps(struct model *model, size_t k, struct change *change)
{
    for (size_t s = 0; s < model->route.step_count; s++) {
        struct route_step *step = &model->route.steps[s];

        if (!route_step_uses(model, step, k) || change->scaled_steps >> s & 1)
            continue;
        divide(&step->time, change->value);
        divide(&step->cold_time, change->value);
        change->scaled_steps |= (uint64_t)1 << s;
    }
    route_update_demands(model);
}

static void speed_up(struct model *model, size_t k, struct change *change)
{
    struct model_station *station = &model->stations[k];

    divide(&station->rate_limit, 1 / change->value);
    if (station->type == MODEL_BUDGET) {
        divide(&station->budget, 1 / change->value);
    } else if (model_has_route(model)) {
        speed_up_steps(model, k, change);
        divide(&station->competition.visit_time, change->value);
        dilute_background(station, change->value);
    } else {
        for (size_t c = 0; c < model->class_count; c++)
            divide(&station->work[c].demand, change->value);
    }
}

int model_speed_up(struct model *model, const char *pattern, double factor, struct error *error)
{
    if (model_check_factor(factor, error))
        return -EINVAL;
    return change_stations(model, (struct change){pattern, factor, .apply = speed_up}, error);
}

static bool has_servers(const struct model *model, size_t k)
{
    return model->stations[k].type != MODEL_BUDGET;
}

static void set_servers(struct model *model, size_t k, struct change *change)
{
    struct model_station *station = &model->stations[k];

    if (isfinite(station->servers))
        dilute_background(station, change->value / station->servers);
    free(station->rates);
    station->rates = NULL;
    station->rate_count = 0;
    station->servers = change->value;
}

int model_set_servers(struct model *model, const char *pattern, double servers, struct error *error)
{
    if (servers != INFINITY &&
        !(servers >= 1 && servers <= MODEL_SERVERS_MAX && servers == floor(servers)))
        return fail(error, -EINVAL, "servers are a whole number from 1 to %d, or infinite, not %g",
                    MODEL_SERVERS_MAX, servers);
    return change_stations(
        model,
        (struct change){pattern, servers, has_servers,
                        "is a budget and has no servers: use --quota or --faster",
                        .apply = set_servers},
        error);
}

/* A cgroup may also have a budget of I/O, under the same name. */
static bool is_quota(const struct model *model, size_t k)
{
    for (size_t s = 0; s < model->route.step_count; s++)
        if (route_step_budgets(model, &model->route.steps[s]) & route_bit(k))
            return true;
    return false;
}

static void set_budget(struct model *model, size_t k, struct change *change)
{
    model->stations[k].budget = change->value;
}

int model_set_quota(struct model *model, const char *pattern, double cpus, struct error *error)
{
    if (cpus != INFINITY && !(cpus >= MODEL_VALUE_MIN && cpus <= MODEL_VALUE_MAX))
        return fail(error, -EINVAL, "a quota is a number of CPUs above 0, or none, not %g", cpus);
    return change_stations(
        model, (struct change){pattern, cpus, is_quota, "is not a CPU quota", .apply = set_budget},
        error);
}
