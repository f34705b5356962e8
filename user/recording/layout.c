/*
 * Writes a layout from the kinds' descriptors, and reads one against them:
 *
 *     {"totals": {NAME: NUMBER...}, "flags": {NAME: BIT...}, "sections": {NAME: NUMBER...},
 *      "kinds": {KIND: {"totals": {...}, "flags": {...}}...}, "by": GROUPING,
 *      "whole_machine": true}
 *
 * The outer totals and flags are those that every kind has.
 */
#include "recording/layout.h"

#include <string.h>

#include "recording/schema.h"

_Static_assert(TOTAL_COUNT <= 64, "a station's unrecorded totals are the bits of one word");

/* NULL without memory. */
static json_t *names_to_json(const struct stored_name *names, bool are_masks)
{
    json_t *object = json_object();

    for (; names && names->name; names++) {
        json_t *number =
            json_integer(are_masks ? __builtin_ctz(names->number) : (int)names->number);

        if (json_object_set_new(object, names->name, number)) {
            json_decref(object);
            return NULL;
        }
    }
    return object;
}

static json_t *part_to_json(const struct stored_name *totals, const struct stored_name *flags)
{
    return json_pack("{so so}", "totals", names_to_json(totals, false), "flags",
                     names_to_json(flags, true));
}

char *layout_encode(const struct provenance *run)
{
    enum grouping by = run->by;
    json_t *layout = part_to_json(common_totals, common_flags), *of_kinds = json_object();
    json_t *sections = json_pack("{si}", WORK_SECTION_NAME, WORK_SECTION);
    int failed = 0;
    char *text;

    for (const struct kind *const *kind = kinds; *kind; kind++)
        failed |= json_object_set_new(of_kinds, (*kind)->name,
                                      part_to_json((*kind)->totals, (*kind)->flags));
    failed |= json_object_set_new(layout, "kinds", of_kinds);
    if (grouping_has_owners(by))
        failed |= json_object_set_new(layout, "by", json_string(grouping_name(by))) |
                  json_object_set_new(sections, OWNERS_SECTION_NAME, json_integer(OWNERS_SECTION));
    if (run->jobs.whole_machine)
        failed |= json_object_set_new(layout, "whole_machine", json_true());
    failed |= json_object_set_new(layout, "sections", sections);
    text = failed ? NULL : json_dumps(layout, JSON_COMPACT);
    json_decref(layout);
    return text;
}

static const struct stored_name *find_name(const struct stored_name *names, const char *name)
{
    for (; names && names->name; names++)
        if (strcmp(names->name, name) == 0)
            return names;
    return NULL;
}

/* False if a number is out of range or has two names. */
static bool match_names(struct meaning *meanings, json_int_t count, json_t *theirs,
                        const struct stored_name *ours)
{
    for (void *at = json_object_iter(theirs); at; at = json_object_iter_next(theirs, at)) {
        const json_t *value = json_object_iter_value(at);
        json_int_t number = json_is_integer(value) ? json_integer_value(value) : -1;
        const char *name = json_object_iter_key(at);

        if (number < 0 || number >= count || meanings[number].name)
            return false;
        meanings[number] = (struct meaning){name, find_name(ours, name)};
    }
    return true;
}

static bool match_part(struct kind_layout *layout, const json_t *part,
                       const struct stored_name *totals, const struct stored_name *flags)
{
    json_t *their_totals = json_object_get(part, "totals");

    for (const struct stored_name *total = totals; total && total->name; total++)
        if (!json_object_get(their_totals, total->name))
            layout->unrecorded |= 1ULL << total->number;
    return match_names(layout->totals, STORED_TOTALS_MAX, their_totals, totals) &&
           match_names(layout->flags, STORED_FLAGS_MAX, json_object_get(part, "flags"), flags);
}

bool layout_decode(struct layout *layout, const char *text)
{
    const json_t *of_kinds;
    bool is_sound;

    layout_free(layout);
    layout->json = json_loads(text, 0, NULL);
    of_kinds = json_object_get(layout->json, "kinds");
    is_sound = json_is_object(of_kinds);
    for (size_t i = 0; is_sound && kinds[i]; i++)
        is_sound = match_part(&layout->kinds[i], layout->json, common_totals, common_flags) &&
                   match_part(&layout->kinds[i], json_object_get(of_kinds, kinds[i]->name),
                              kinds[i]->totals, kinds[i]->flags);
    return is_sound;
}

void layout_free(struct layout *layout)
{
    json_decref(layout->json);
    memset(layout, 0, sizeof(*layout));
}

void layout_apply(const struct layout *layout, const struct stored_totals *stored,
                  struct station *station, struct skipped *skipped)
{
    const struct kind_layout *own = &layout->kinds[kind_index(station->kind)];

    station->unrecorded = own->unrecorded;
    for (uint32_t i = 0; i < stored->count; i++) {
        if (own->totals[i].ours)
            station->totals[own->totals[i].ours->number] = stored->totals[i];
        else if (stored->totals[i])
            skipped_add(skipped, "total", own->totals[i].name, station->kind->name);
    }
    for (uint64_t flags = stored->flags; flags; flags &= flags - 1) {
        const struct meaning *flag = &own->flags[__builtin_ctzll(flags)];

        if (flag->ours)
            station->flags |= flag->ours->number;
        else
            skipped_add(skipped, "flag", flag->name, station->kind->name);
    }
}

void layout_options(const struct layout *layout, struct provenance *run)
{
    const char *name = json_string_value(json_object_get(layout->json, "by"));
    struct error unknown;

    if (!name || grouping_parse(&run->by, name, &unknown))
        run->by = BY_DEFAULT;
    run->jobs.whole_machine = json_is_true(json_object_get(layout->json, "whole_machine"));
}

const char *layout_section_name(const struct layout *layout, uint32_t number)
{
    json_t *sections = json_object_get(layout->json, "sections");

    for (void *at = json_object_iter(sections); at; at = json_object_iter_next(sections, at))
        if (json_integer_value(json_object_iter_value(at)) == number)
            return json_object_iter_key(at);
    return NULL;
}

bool layout_has_section(const struct layout *layout, const char *name)
{
    return json_object_get(json_object_get(layout->json, "sections"), name);
}
