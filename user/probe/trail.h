/* From the folders that a probe copied to a cgroup's path. */
#pragma once

#include "bpf/common/trail.h"

#define TRAIL_PATH_SIZE (PATH_BYTES_MAX + sizeof("..."))

/* The result may point into `room`. A path that was cut begins with "...". */
const char *trail_path(char room[TRAIL_PATH_SIZE], const struct trail *trail);
