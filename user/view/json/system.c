/* The "system" member of an observation's JSON: what --jobs adds. */
#include "analysis/server.h"
#include "base/text.h"
#include "view/json/claims.h"
#include "view/json/fields.h"
#include "view/view.h"
#include "view/writing.h"

struct field {
    const char *name;
    double value;
};

/* Yields `object`, or releases it and yields NULL. */
static json_t *unless_failed(json_t *object, int failed)
{
    if (!failed)
        return object;
    json_decref(object);
    return NULL;
}

static json_t *with_fields(json_t *object, const struct field *fields, size_t count)
{
    int failed = 0;

    for (size_t i = 0; i < count; i++)
        failed |= json_object_set_new(object, fields[i].name, json_figure(fields[i].value));
    return unless_failed(object, failed);
}

/* A thread's or a cgroup's name need not be UTF-8. */
static json_t *name_to_json(const struct resource *resource)
{
    char name[sizeof(resource->name.text)];

    if (!resource)
        return json_null();
    copy_printable(name, sizeof(name), resource->name.text);
    return json_string(name);
}

static json_t *resource_to_json(const struct resource *resource)
{
    const struct field fields[] = {
        {"visits", resource->visits},
        {"demand", resource->demand},
        {"residence_time", resource->residence_time},
        {"share", resource->share},
        {"utilization", resource->utilization},
        {"background_utilization", resource->background_utilization},
        {"max_throughput", resource->max_throughput},
    };
    json_t *object =
        json_pack("{so sI sb so}", "name", name_to_json(resource), "servers",
                  (json_int_t)resource->servers, "at_least", resource->at_least, "throughput_range",
                  range_to_json(resource->throughput_range.low, resource->throughput_range.high));

    return with_fields(object, fields, ARRAY_LENGTH(fields));
}

static json_t *resources_to_json(const struct system_figures *system)
{
    json_t *array = json_array();
    int failed = 0;

    for (size_t i = 0; i < system->resource_count; i++)
        failed |= json_array_append_new(array, resource_to_json(&system->resources[i]));
    return unless_failed(array, failed);
}

static json_t *laws_to_json(const struct system_figures *system)
{
    json_t *object = json_object();
    int failed = 0;

    for (const struct law_figures *law = system->laws; law < system->laws + LAW_COUNT; law++)
        failed |= json_object_set_new(object, law->key,
                                      json_pack("{so so}", "response_time",
                                                json_figure(law->response_time), "difference",
                                                json_figure(law->difference)));
    return unless_failed(object, failed);
}

static json_t *bounds_to_json(const struct system_figures *system)
{
    struct operating_point bounds = system_bounds(system, system->point.users);
    const struct field fields[] = {
        {"users", bounds.users},
        {"throughput", bounds.throughput},
        {"response_time", bounds.response_time},
    };

    return with_fields(json_object(), fields, ARRAY_LENGTH(fields));
}

static json_t *findings_to_json(const struct system_figures *system)
{
    json_t *array = json_array();
    struct notes findings;
    int failed = 0;

    notes_clear(&findings);
    system_findings(system, &findings);
    for (size_t i = 0; i < findings.count; i++) {
        char printable[sizeof(findings.text[i])];

        copy_printable(printable, sizeof(printable), findings.text[i]);
        failed |= json_array_append_new(array, json_string(printable));
    }
    return unless_failed(array, failed);
}

static json_t *system_claims_to_json(const struct system_figures *system)
{
    struct claims claims;

    claims_clear(&claims);
    system_claims(system, &claims);
    return claims_to_json(&claims);
}

static json_t *time_spent_to_json(const struct system_figures *system)
{
    struct field fields[TIME_PARTS];

    if (isnan(system->time_spent[TIME_RUNNING]))
        return json_null();
    for (size_t part = 0; part < TIME_PARTS; part++)
        fields[part] = (struct field){time_part_names[part].key, system->time_spent[part]};
    return with_fields(json_object(), fields, TIME_PARTS);
}

static json_t *reasons_to_json(const struct system_figures *system)
{
    double running = system->time_spent[TIME_RUNNING];
    json_t *reasons = json_object();

    if (!isnan(running))
        return reasons;
    return unless_failed(reasons, json_add_reason(reasons, reason_of(running), "time_spent"));
}

static json_t *count_to_json(double count)
{
    return count < 0x1p63 ? json_integer((json_int_t)count) : json_figure(count);
}

json_t *system_to_json(const struct system_figures *system)
{
    const struct field fields[] = {
        {"throughput", system->throughput},
        {"response_time", system->response_time},
        {"measured_response_time", system->measured_response_time},
        {"users", system->users},
        {"think_time", system->think_time},
        {"space_time_throughput", system->space_time_throughput},
        {"total_demand", system->total_demand},
        {"max_throughput", system->max_throughput},
        {"knee_users", system->knee_users},
        {"outside_time", system->gap.outside},
        {"overlap_time", system->gap.overlap},
        {"end_effects_time", system->gap.end_effects},
        {"blocked_time", system->server ? server_blocked_time(system->server)
                                        : undefined(REASON_THREADS_NOT_FOLLOWED)},
        {"lost_thread_events", system->server
                                   ? system->server->lost_events + system->server->refused_events
                                   : undefined(REASON_THREADS_NOT_FOLLOWED)},
    };
    json_t *object = json_pack("{ss? so sb so so so so so so so so}", "jobs",
                               *system->jobs.text ? system->jobs.text : NULL, "completions",
                               count_to_json(system->completions), "whole_machine", !system->server,
                               "bottleneck", name_to_json(system->bottleneck), "time_spent",
                               time_spent_to_json(system), "resources", resources_to_json(system),
                               "bounds", bounds_to_json(system), "laws", laws_to_json(system),
                               "findings", findings_to_json(system), "claims",
                               system_claims_to_json(system), "undefined", reasons_to_json(system));

    return with_fields(object, fields, ARRAY_LENGTH(fields));
}
