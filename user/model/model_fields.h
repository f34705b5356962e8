/* Reading one field of a model file. Each returns 0, or -EINVAL with an error that names it. */
#pragma once

#include "model/model.h"

/* Where a value stands: "stations[2].demand.batch". */
struct place {
    char text[256];
};

struct place place_member(const struct place *parent, const char *name);
struct place place_element(const struct place *parent, const char *list, size_t index);

/* Always fails, saying `what` belongs there. `found` may be NULL. */
int field_expected(struct place place, const json_t *found, const char *what, struct error *error);
/* `known` lists the fields, each followed by ", ". A misspelt one would otherwise be ignored. */
int fields_check(const struct place *place, json_t *object, const char *known, struct error *error);
int field_read_number(struct place place, const json_t *value, double *number, struct error *error);
int field_read_time(struct place place, const json_t *value, double *seconds, struct error *error);
int field_read_servers(struct place place, const json_t *value, double *servers,
                       struct error *error);
bool field_is_whole(const json_t *value, double least, double most);
