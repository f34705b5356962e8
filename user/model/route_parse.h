/* The parts of a model file that only a model with a route has. Each returns 0 or -EINVAL. */
#pragma once

#include "model/model_fields.h"

extern const char *const station_type_names[MODEL_BUDGET + 1];

/* All but its name. Its demand comes from the route. */
int read_route_station(const struct place *place, json_t *object, struct model_station *station,
                       struct error *error);
/* After the stations. */
int read_route(struct model *model, const json_t *root, struct error *error);
