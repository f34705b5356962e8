/* How the scheduler divides CPUs between the jobs' threads and other work. */
#pragma once

#include "model/model.h"

/* The CPUs that so many runnable threads get together, at a station of MODEL_CPUS. */
double cpu_share_speed(const struct model_station *cpus, double runnable);
