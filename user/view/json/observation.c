/* --format json: one object for each observation, on a line of its own. */
#include <stdlib.h>
#include <string.h>

#include "analysis/findings.h"
#include "analysis/limit.h"
#include "analysis/metrics.h"
#include "base/text.h"
#include "view/json/fields.h"
#include "view/view.h"
#include "view/writing.h"

#define JSON_FORMAT 1

struct json_view {
    struct view view;
    struct view_options options;
    bool showed_system;
};

/* Takes over `value`, also on failure, as jansson's setters do. */
static int set_nested(json_t *object, const char *path, json_t *value)
{
    for (const char *dot; (dot = strchr(path, '.')); path = dot + 1)
        object = json_member(object, path, dot - path, json_object);
    return json_object_set_new(object, path, value);
}

static int add_metrics(json_t *object, const struct figures *figures)
{
    json_t *reasons = json_object();
    const struct metric *metric;
    int failed = 0;

    for (size_t i = 0; (metric = metric_at(figures->station->kind, i)); i++) {
        double value = metric_value(metric, figures);

        failed |=
            set_nested(object, metric->name, json_quantity(metric->unit, metric->additive, value));
        if (!isfinite(value))
            failed |= json_add_reason(reasons, reason_of(value), metric->name);
    }
    return json_object_set_new(object, "undefined", reasons) | failed;
}

static json_t *level_to_json(const struct figures *figures, uint32_t n)
{
    const struct level *level = visited_level(figures->station, n);
    struct level_figures derived;

    if (!level)
        return json_null();
    derived = level_analyse(figures, n);
    return json_pack("{sI sI sI so so}", "n", (json_int_t)n, "arrivals",
                     (json_int_t)level->arrivals, "completions", (json_int_t)level->completions,
                     "seconds", json_figure(derived.seconds), "response_time",
                     json_figure(derived.response_time));
}

/*
 * A level is the counts at one queue length. All queues too long to be counted one by one share a
 * last level, marked "or_more", so that the levels' times still sum to the whole observation.
 */
static int add_levels(json_t *object, const struct figures *figures)
{
    const struct station *station = figures->station;
    json_t *levels = json_array();
    int failed = 0;

    for (uint32_t n = 0; n <= station->level_count; n++) {
        json_t *level;

        if (!visited_level(station, n))
            continue;
        level = level_to_json(figures, n);
        if (n == station->level_count)
            failed |= json_object_set_new(level, "or_more", json_true());
        failed |= json_array_append_new(levels, level);
    }
    return json_object_set_new(object, "levels", levels) | failed;
}

static json_t *printable_string(const char *text)
{
    char printable[sizeof(struct sentence)];

    copy_printable(printable, sizeof(printable), text);
    return json_string(printable);
}

static int add_capacity_range(json_t *object, const struct capacity *capacity)
{
    json_t *reasons = json_object_get(object, "undefined");

    if (isnan(capacity->low))
        return json_object_set_new(object, "capacity_range", json_null()) |
               json_add_reason(reasons, reason_of(capacity->low), "capacity_range");
    if (isnan(capacity->high) &&
        json_add_reason(reasons, reason_of(capacity->high), "capacity_range.1"))
        return -1;
    return json_object_set_new(
        object, "capacity_range",
        json_pack("[oo]", json_figure(capacity->low), json_figure(capacity->high)));
}

static json_t *string_or_null(const char *text)
{
    return text && *text ? printable_string(text) : json_null();
}

static int add_limit(json_t *object, const struct figures *figures)
{
    const struct station_facts *facts = &figures->station->facts;
    json_t *reasons = json_object_get(object, "undefined");
    int failed = json_object_set_new(object, "limited_by",
                                     string_or_null(limiter_name(figures->limited_by)));

    if (figures->limited_by == LIMITER_NONE)
        failed |= json_add_reason(reasons, REASON_NOT_HELD_BACK, "limited_by");
    if (!limit_has_holder(figures))
        return failed | json_object_set_new(object, "limit", json_null()) |
               json_add_reason(reasons, REASON_NO_HOLDER, "limit");
    return failed |
           json_object_set_new(object, "limit",
                               json_pack("{so so}", "holder", string_or_null(facts->holder),
                                         "setting", string_or_null(facts->holder_limit)));
}

static int add_words(json_t *object, const struct figures *figures, bool explain)
{
    json_t *remarks = json_array();
    struct notes notes;
    int failed = 0;

    notes_clear(&notes);
    station_remarks(figures, &notes);
    for (size_t i = 0; i < notes.count; i++)
        failed |= json_array_append_new(remarks, printable_string(notes.text[i]));
    failed |= json_object_set_new(object, "remarks", remarks);
    if (explain)
        failed |=
            json_object_set_new(object, "verdict", json_string(station_verdict(figures).text));
    return failed;
}

static json_t *station_to_json(const struct figures *figures, bool explain)
{
    const struct station *station = figures->station;
    json_t *object = json_pack("{ss ss sb}", "kind", station->kind->name, "name", station->name,
                               "approximate", (station->flags & STATION_APPROXIMATE) != 0);

    if (object &&
        (add_metrics(object, figures) || add_capacity_range(object, &figures->capacity) ||
         add_limit(object, figures) || add_levels(object, figures) ||
         add_words(object, figures, explain) || json_add_owners(object, figures->ownership))) {
        json_decref(object);
        return NULL;
    }
    return object;
}

json_t *analysis_to_json(const struct analysis *analysis, bool explain)
{
    const struct observation *observation = analysis->observation;
    json_t *stations = json_array(), *object;
    int failed = 0;

    for (size_t i = 0; i < analysis->station_count; i++)
        failed |= json_array_append_new(stations, station_to_json(&analysis->stations[i], explain));
    object =
        json_pack("{si so sf sf sI so}", "format", JSON_FORMAT, "start",
                  observation->has_wall_clock ? json_string(iso_time(observation->start_ns).text)
                                              : json_null(),
                  "seconds", seconds_of(observation->duration_ns), "gap_seconds",
                  seconds_of(observation->gap_ns), "lost_events",
                  (json_int_t)observation->lost_events, "stations", stations);
    if (grouping_has_owners(analysis->by))
        failed |= json_object_set_new(object, "by", json_string(grouping_name(analysis->by)));
    if (analysis->system)
        failed |= json_object_set_new(object, "system", system_to_json(analysis->system));
    if (!failed)
        return object;
    json_decref(object);
    return NULL;
}

static int show(struct view *base, const struct analysis *interval)
{
    struct json_view *view = (struct json_view *)base;

    view->showed_system |= interval->system != NULL;
    return write_json_line(view->options.out, analysis_to_json(interval, view->options.explain));
}

/*
 * A count given to --jobs applies only to the whole run, so its figures get a last line. That line
 * has no stations, so that a script which sums over the lines counts nothing twice.
 */
static int finish(struct view *base, const struct analysis *whole_run)
{
    struct analysis system_alone = *whole_run;

    system_alone.station_count = 0;
    return whole_run->system && !((struct json_view *)base)->showed_system
               ? show(base, &system_alone)
               : 0;
}

static void close_view(struct view *view)
{
    free(view);
}

struct view *json_view_new(const struct view_options *options)
{
    struct json_view *view = malloc(sizeof(*view));

    if (!view)
        return NULL;
    *view = (struct json_view){{show, finish, close_view}, *options, false};
    return &view->view;
}
