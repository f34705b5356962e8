/*
 * Builds, queries and changes a model in memory. model_parse.c and model_write.c handle its JSON.
 */
#include "model/model.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"

void model_free(struct model *model)
{
    for (size_t k = 0; k < model->station_count; k++) {
        free(model->stations[k].rates);
        free(model->stations[k].work);
    }
    free(model->stations);
    memset(model, 0, sizeof(*model));
}

static void *duplicate(const void *items, size_t count, size_t size)
{
    void *copy = calloc(count, size);

    return copy ? memcpy(copy, items, count * size) : NULL;
}

int model_copy(struct model *copy, const struct model *model)
{
    *copy = *model;
    copy->station_count = 0;
    copy->stations = calloc(model->station_count + 1, sizeof(*copy->stations));
    if (!copy->stations)
        return -ENOMEM;
    for (size_t k = 0; k < model->station_count; k++) {
        struct model_station *station = &copy->stations[copy->station_count++];

        *station = model->stations[k];
        station->work = duplicate(station->work, model->class_count, sizeof(*station->work));
        if (station->rates)
            station->rates = duplicate(station->rates, station->rate_count, sizeof(double));
        if (!station->work || (model->stations[k].rates && !station->rates))
            return -ENOMEM;
    }
    return 0;
}

struct model_station *model_add_station(struct model *model, const char *name)
{
    struct model_station *stations =
        reallocarray(model->stations, model->station_count + 1, sizeof(*stations));
    struct model_station *station;

    if (!stations)
        return NULL;
    model->stations = stations;
    station = &stations[model->station_count];
    *station = (struct model_station){.servers = 1, .variability = 1};
    station->work = calloc(model->class_count, sizeof(*station->work));
    if (!station->work)
        return NULL;
    copy_printable(station->name, sizeof(station->name), name);
    model->station_count++;
    return station;
}

struct model_station *model_find_station(const struct model *model, const char *name)
{
    for (size_t k = 0; k < model->station_count; k++)
        if (strcmp(model->stations[k].name, name) == 0)
            return &model->stations[k];
    return NULL;
}

uint64_t model_users(const struct model *model)
{
    uint64_t users = 0;

    for (size_t c = 0; c < model->class_count; c++)
        users += model->classes[c].users;
    return users;
}

double model_arrival_rate(const struct model *model)
{
    double rate = 0;

    for (size_t c = 0; c < model->class_count; c++)
        rate += model->classes[c].arrival_rate;
    return rate;
}

size_t model_closed_classes(const struct model *model)
{
    size_t count = 0;

    for (size_t c = 0; c < model->class_count; c++)
        count += !model->classes[c].open;
    return count;
}

bool model_has_variability(const struct model *model)
{
    for (size_t k = 0; k < model->station_count; k++)
        if (model->stations[k].variability != 1 && isfinite(model->stations[k].servers))
            return true;
    return false;
}

double station_speed(const struct model_station *station, size_t jobs)
{
    if (station->rates)
        return station->rates[(jobs < station->rate_count ? jobs : station->rate_count) - 1];
    return fmin(jobs, station->servers);
}

double station_top_speed(const struct model_station *station)
{
    double top = station->rates ? 0 : station->servers;

    for (size_t i = 0; station->rates && i < station->rate_count; i++)
        top = fmax(top, station->rates[i]);
    return top;
}

int model_need_users(const struct model *model, struct error *error)
{
    if (!model_users(model))
        return fail(
            error, -EINVAL,
            "this model is open, with an arrival rate and no users: scale its load instead");
    return 0;
}

/* Rounding the running total keeps the sum exact, and each share within one user of its due. */
int model_share_users(const struct model *model, uint64_t users, uint64_t *shares,
                      struct error *error)
{
    uint64_t present = model_users(model), counted = 0, given = 0;

    if (!present)
        return model_need_users(model, error);
    if (users < 1 || users > MODEL_USERS_MAX)
        return fail(error, -EINVAL, "a model takes from 1 to %d users, not %" PRIu64,
                    MODEL_USERS_MAX, users);
    for (size_t c = 0; c < model->class_count; c++) {
        counted += model->classes[c].users;
        shares[c] = (counted * users + present / 2) / present - given;
        given += shares[c];
    }
    return 0;
}

int model_set_users(struct model *model, uint64_t users, struct error *error)
{
    uint64_t shares[MODEL_CLASSES_MAX] = {0};
    int result = model_share_users(model, users, shares, error);

    for (size_t c = 0; !result && c < model->class_count; c++)
        model->classes[c].users = shares[c];
    return result;
}

static bool in_range(double value)
{
    return value >= MODEL_VALUE_MIN && value <= MODEL_VALUE_MAX;
}

int model_check_factor(double factor, struct error *error)
{
    if (!in_range(factor))
        return fail(error, -EINVAL, "a factor must lie between %g and %g, not %g", MODEL_VALUE_MIN,
                    MODEL_VALUE_MAX, factor);
    return 0;
}

int model_scale_load(struct model *model, double factor, struct error *error)
{
    double users = 0;

    if (model_check_factor(factor, error))
        return -EINVAL;
    for (size_t c = 0; c < model->class_count; c++)
        users += round(model->classes[c].users * factor);
    if (model_users(model) && (users < 1 || users > MODEL_USERS_MAX))
        return fail(error, -EINVAL, "%g times the load is %.0f users: a model takes from 1 to %d",
                    factor, users, MODEL_USERS_MAX);
    if (model_arrival_rate(model) * factor > MODEL_VALUE_MAX)
        return fail(error, -EINVAL, "%g times the load is over %g arrivals a second", factor,
                    MODEL_VALUE_MAX);
    for (size_t c = 0; c < model->class_count; c++) {
        model->classes[c].users = (uint64_t)round(model->classes[c].users * factor);
        model->classes[c].arrival_rate *= factor;
    }
    return 0;
}

int model_set_think_time(struct model *model, double seconds, struct error *error)
{
    if (model_need_users(model, error))
        return -EINVAL;
    if (seconds != 0 && !in_range(seconds))
        return fail(error, -EINVAL, "a think time is 0, or from %g to %g seconds, not %g",
                    MODEL_VALUE_MIN, MODEL_VALUE_MAX, seconds);
    for (size_t c = 0; c < model->class_count; c++)
        if (!model->classes[c].open)
            model->classes[c].think_time = seconds;
    return 0;
}
