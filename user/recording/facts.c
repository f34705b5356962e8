/* One table names the facts for both directions, so a new fact is one line here. */
#include "recording/facts.h"

#include <jansson.h>
#include <string.h>

#include "base/text.h"

/* clang-format off */
#define NUMBER(member) {#member, offsetof(struct station_facts, member), 0}
#define TEXT(member) \
    {#member, offsetof(struct station_facts, member), sizeof((struct station_facts){0}.member)}
/* clang-format on */

/* Recordings store the members' names, so renaming one takes an entry that keeps the old name. */
static const struct fact {
    const char *name;
    size_t offset;
    size_t text_size; /* 0 for a uint64_t. */
} known_facts[] = {
    TEXT(alias),
    TEXT(discipline),
    TEXT(model),
    TEXT(members),
    NUMBER(depth),
    NUMBER(device_depth),
    NUMBER(queues),
    NUMBER(link_bits_per_second),
    TEXT(netns),
    NUMBER(netns_is_abandoned),
    NUMBER(stated_jobs_per_second),
    NUMBER(stated_bytes_per_second),
    TEXT(holder),
    TEXT(holder_limit),
};

static int put_fact(json_t *object, const struct fact *fact, const struct station_facts *facts)
{
    const char *member = (const char *)facts + fact->offset;
    uint64_t number;

    if (fact->text_size)
        return *member ? json_object_set_new(object, fact->name, json_string(member)) : 0;
    memcpy(&number, member, sizeof(number));
    return number ? json_object_set_new(object, fact->name, json_integer((json_int_t)number)) : 0;
}

char *facts_encode(const struct station_facts *facts)
{
    json_t *object = json_object();
    int failed = !object;
    char *text;

    for (size_t i = 0; !failed && i < ARRAY_LENGTH(known_facts); i++)
        failed = put_fact(object, &known_facts[i], facts);
    text = failed ? NULL : json_dumps(object, JSON_COMPACT);
    json_decref(object);
    return text;
}

static void get_fact(struct station_facts *facts, const struct fact *fact, const json_t *value)
{
    char *member = (char *)facts + fact->offset;
    uint64_t number = (uint64_t)json_integer_value(value);

    if (!fact->text_size)
        memcpy(member, &number, sizeof(number));
    else if (json_is_string(value))
        copy_printable(member, fact->text_size, json_string_value(value));
}

bool facts_decode(struct station_facts *facts, const char *text, struct skipped *skipped)
{
    json_t *object = json_loads(text, 0, NULL);
    bool is_object = json_is_object(object);

    *facts = (struct station_facts){0};
    for (size_t i = 0; i < ARRAY_LENGTH(known_facts); i++) {
        get_fact(facts, &known_facts[i], json_object_get(object, known_facts[i].name));
        json_object_del(object, known_facts[i].name);
    }
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at))
        skipped_add(skipped, "fact", json_object_iter_key(at), NULL);
    json_decref(object);
    return is_object;
}
