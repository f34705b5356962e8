/* The "claims" member of a system or a prediction. Every claim has every field, if only as null. */
#include "view/json/claims.h"

#include "base/text.h"
#include "view/writing.h"

/* Names come from the kernel and from files, so they need not be valid UTF-8. */
static json_t *text_or_null(const char *text)
{
    char printable[sizeof(((struct claim *)0)->text)];

    copy_printable(printable, sizeof(printable), text);
    return *text ? json_string(printable) : json_null();
}

static json_t *evidence_to_json(const struct claim *claim)
{
    json_t *object = json_object();

    for (size_t i = 0; i < claim->evidence_count; i++) {
        const struct evidence *evidence = &claim->evidence[i];

        if (json_object_set_new(object, evidence->name, json_figure(evidence->value))) {
            json_decref(object);
            return NULL;
        }
    }
    return object;
}

static json_t *claim_to_json(const struct claim *claim)
{
    return json_pack("{ss ss so so so so so}", "type", claim_type_names[claim->type], "topic",
                     claim->topic, "text", text_or_null(claim->text), "subject",
                     text_or_null(claim->subject.text), "assumption",
                     text_or_null(claim->assumption), "size", json_figure(claim->size), "evidence",
                     evidence_to_json(claim));
}

json_t *claims_to_json(const struct claims *claims)
{
    json_t *array = json_array();

    for (size_t i = 0; i < claims->count; i++) {
        if (json_array_append_new(array, claim_to_json(&claims->list[i]))) {
            json_decref(array);
            return NULL;
        }
    }
    return array;
}

json_t *range_to_json(double low, double high)
{
    return json_pack("[oo]", json_figure(low), json_figure(high));
}
