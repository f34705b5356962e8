/* Run queues. A job is a task, from when it becomes runnable until it sleeps or migrates. */
#pragma once

#include "core/kind.h"

extern const struct kind cpu_kind;
extern const struct probe_kind cpu_probe;
extern const struct kind_figures cpu_figures;
