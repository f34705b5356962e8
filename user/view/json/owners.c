/* The members that --by adds to a station's JSON. */
#include "view/json/fields.h"
#include "view/writing.h"

static int add_delays(json_t *object, json_t *reasons, const struct owner_figures *owner)
{
    json_t *delays;
    int failed = 0;

    if (owner->lacks_delays)
        return json_object_set_new(object, "delayed_by", json_null()) |
               json_add_reason(reasons, REASON_WAITS_GO_ON, "delayed_by");
    delays = json_array();
    for (size_t i = 0; i < owner->delay_count; i++) {
        const struct delay *delay = &owner->delayed_by[i];

        failed |= json_array_append_new(
            delays, json_pack("{ss ss so so}", "name", delay->name, "label", delay->label, "share",
                              json_figure(delay->share), "seconds", json_figure(delay->seconds)));
    }
    return json_object_set_new(object, "delayed_by", delays) | failed;
}

static int append_owner(json_t *owners, const struct kind *kind, const struct owner_figures *owner)
{
    json_t *object = json_pack("{ss ss}", "name", owner->name, "label", owner->label);
    json_t *reasons = json_object();
    const struct owner_metric *metric;
    int failed = 0;

    for (size_t i = 0; (metric = owner_metric_at(kind, i)); i++) {
        double value = owner_metric_value(metric, owner);

        failed |= json_object_set_new(object, metric->name,
                                      json_quantity(metric->unit, metric->additive, value));
        if (!isfinite(value))
            failed |= json_add_reason(reasons, reason_of(value), metric->name);
    }
    failed |= add_delays(object, reasons, owner);
    failed |= json_object_set_new(object, "undefined", reasons);
    return json_array_append_new(owners, object) | failed;
}

int json_add_owners(json_t *station, const struct ownership *ownership)
{
    json_t *owners;
    int failed;

    if (!ownership)
        return 0;
    failed = json_object_set_new(station, "waiting_is_at_most",
                                 json_boolean(ownership->is_waiting_at_most));
    if (!ownership->is_known)
        return json_object_set_new(station, "owners", json_null()) |
               json_add_reason(json_object_get(station, "undefined"), REASON_NO_OWNERS, "owners") |
               failed;
    owners = json_array();
    for (size_t i = 0; i < ownership->count; i++)
        failed |= append_owner(owners, ownership->kind, &ownership->owners[i]);
    return json_object_set_new(station, "owners", owners) | failed;
}
