/* What the JSON of stations and of their owners share. An int is 0, or else memory ran out. */
#pragma once

#include <jansson.h>

#include "analysis/ownership.h"

/* The member `key` of `object`, made with `make` if it is missing. NULL without memory. */
json_t *json_member(json_t *object, const char *key, size_t length, json_t *(*make)(void));
/* A metric's value: an integer where it counts things, and null where it is undefined. */
json_t *json_quantity(enum unit unit, bool additive, double value);
/* `reasons` is an "undefined" member, which maps each reason to the fields that are null for it. */
int json_add_reason(json_t *reasons, enum reason reason, const char *field);

/* To a station that has its "undefined" already. With NULL it adds nothing. */
int json_add_owners(json_t *station, const struct ownership *ownership);
