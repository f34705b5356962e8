/* What model_parse.c needs of model_file.c: the step from a file's bytes to JSON. */
#pragma once

#include "model/model.h"

/* Parses UTF-8, UTF-16 or UTF-32. Every number comes back as a real. */
int model_load_json(json_t **root, const char *bytes, size_t size, struct error *error);
