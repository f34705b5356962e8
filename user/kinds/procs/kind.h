/* The processes of a command or of a cgroup. A job is a process, from fork to exit. */
#pragma once

#include "core/kind.h"

extern const struct kind procs_kind;
extern const struct probe_kind procs_probe;
extern const struct kind_figures procs_figures;

struct population procs_population(const struct figures *processes);
