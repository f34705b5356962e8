/* Keeps a forecast's bases in order of load, and lists their models and stations. */
#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "model/forecast.h"

int forecast_open(struct forecast *forecast, enum method method, struct error *error)
{
    /* The place after the last is where a new one is fitted. */
    *forecast =
        (struct forecast){calloc(RECORDED_LOADS_MAX + 1, sizeof(struct basis)), .method = method};
    return forecast->bases ? 0 : fail_no_memory(error);
}

static void leave_out(const struct basis *basis, const char *why, struct claims *doubts)
{
    claim_size(claims_add(doubts, CLAIM_CAVEAT, "load_left_out",
                          "The load of %s %s in %.200s is left out, because %s.",
                          human_number(basis_load(basis)).text,
                          basis->measured->is_closed ? "users" : "arrivals a second", basis->origin,
                          why),
               1);
}

static void swap(struct basis *one, struct basis *other)
{
    struct basis kept = *one;

    *one = *other;
    *other = kept;
}

/* Returns false if a basis is left in the spare place, to be freed. */
static bool take_in(struct forecast *forecast, struct claims *doubts)
{
    struct basis *spare = &forecast->bases[forecast->count];

    for (struct basis *basis = forecast->bases; basis < spare; basis++) {
        if (basis_load(basis) != basis_load(spare))
            continue;
        if (spare->measured->figures.completions > basis->measured->figures.completions)
            swap(basis, spare);
        leave_out(spare, "the same load was recorded for no fewer jobs", doubts);
        return false;
    }
    if (forecast->count == RECORDED_LOADS_MAX) {
        leave_out(spare, "there are too many loads", doubts);
        return false;
    }
    for (; spare > forecast->bases && basis_load(spare - 1) > basis_load(spare); spare--)
        swap(spare - 1, spare);
    forecast->count++;
    return true;
}

int forecast_add(struct forecast *forecast, const struct measured_system *measured,
                 const char *origin, struct claims *doubts, struct error *error)
{
    struct basis *spare = &forecast->bases[forecast->count];
    int result;

    *spare = (struct basis){origin, .measured = measured};
    result = basis_fit(spare, forecast->method, error);
    if (!result)
        result = basis_check(spare, error);
    if (result || !take_in(forecast, doubts))
        basis_free(spare);
    return result;
}

struct model *forecast_model(const struct forecast *forecast, size_t index)
{
    for (size_t b = 0; b < forecast->count; b++) {
        struct model_set *set = &forecast->bases[b].models;
        struct model *models[] = {&set->likely, &set->best, &set->worst};

        for (size_t i = 0; i < ARRAY_LENGTH(models); i++)
            if (models[i]->station_count && index-- == 0)
                return models[i];
    }
    return NULL;
}

static int add_missing_stations(struct model *shown, const struct model *model)
{
    for (size_t k = 0; k < model->station_count; k++) {
        const struct model_station *station = &model->stations[k];
        struct model_station *added;

        if (model_find_station(shown, station->name))
            continue;
        added = model_add_station(shown, station->name);
        if (!added)
            return -ENOMEM;
        added->type = station->type;
        added->servers = station->servers;
        added->budget = station->budget;
    }
    return 0;
}

int forecast_show(struct forecast *forecast, double load, struct error *error)
{
    int result;

    model_free(&forecast->shown);
    result = model_copy(&forecast->shown, &forecast_nearest(forecast, load)->models.likely);
    for (size_t b = 0; !result && forecast->count > 1 && b < forecast->count; b++)
        result = add_missing_stations(&forecast->shown, &forecast->bases[b].models.likely);
    return result ? fail_no_memory(error) : 0;
}

void forecast_free(struct forecast *forecast)
{
    for (size_t b = 0; b < forecast->count; b++)
        basis_free(&forecast->bases[b]);
    free(forecast->bases);
    model_free(&forecast->shown);
}
