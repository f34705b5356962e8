/* A queueing network: who makes jobs, and what a job asks of each station. Times are seconds. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

#include "analysis/competition.h"
#include "base/error.h"
#include "model/route.h"

#define MODEL_NAME_SIZE 136 /* Room for a station_label. */
#define MODEL_CLASSES_MAX 64
#define MODEL_STATIONS_MAX 10000
#define MODEL_SERVERS_MAX 65536 /* Also the longest list of rates. */
#define MODEL_USERS_MAX 1000000000
#define MODEL_BYTES_MAX (16 << 20)
/* A time, rate or factor is 0 or lies between these, which keeps the solvers' products finite. */
#define MODEL_VALUE_MIN 1e-15
#define MODEL_VALUE_MAX 1e15

/*
 * Jobs that behave alike. In a closed class a fixed number of users each send a job, wait for it
 * and think, so slow answers slow the arrivals.
 */
struct model_class {
    char name[MODEL_NAME_SIZE];
    bool open;           /* Jobs arrive at arrival_rate, however slow the answers. */
    double arrival_rate; /* Open classes only. */
    uint64_t users;      /* Closed classes only, as is think_time. */
    double think_time;
};

/* What one job of a class asks of a station. */
struct model_work {
    double visits;
    double demand; /* Service time over all its visits. */
};

/* All but the first need a route: see model/route.h. */
enum model_station_type {
    MODEL_QUEUE,  /* First come, first served; or a delay. */
    MODEL_CPUS,   /* Its servers are shared equally among the jobs present. */
    MODEL_HELD,   /* Threads or a lock: a job holds a server during steps at other stations. */
    MODEL_BUDGET, /* A quota or an I/O limit: `budget` seconds a second, renewed each period. */
};

struct model_station {
    char name[MODEL_NAME_SIZE];
    enum model_station_type type;
    struct competition competition;
    double budget, period; /* For MODEL_BUDGET. A quota of half a CPU has a budget of 0.5. */
    double servers;        /* A whole number, or INFINITY for a delay. 1 where there are rates. */
    double *rates;         /* NULL, or the speed with 1, 2, ... jobs present. The last continues. */
    size_t rate_count;
    double variability;      /* Waiting, as a multiple of what exponential times would give. */
    double rate_limit;       /* The most visits a second, or 0: see model/rate_limit.h. */
    struct model_work *work; /* By class. */
};

/* Zeroed memory is an empty model. */
struct model {
    struct model_class classes[MODEL_CLASSES_MAX];
    size_t class_count;
    struct model_station *stations;
    size_t station_count;
    struct route route; /* Without steps, a job visits each station on its own. */
};

/* These two fill an empty model, and leave it empty on failure. An error names the field. */
int model_parse(struct model *model, const char *json, size_t size, struct error *error);
/* "-" is standard input. */
int model_read(struct model *model, const char *path, struct error *error);
/* Whether a file that starts with these bytes is JSON, and so meant as a model. */
bool model_recognise(const char *start, size_t size);
/* What model_parse() reads. NULL without memory. */
json_t *model_to_json(const struct model *model);
/* Into an empty model, which must be freed even after a failure. Returns 0 or -ENOMEM. */
int model_copy(struct model *copy, const struct model *model);
void model_free(struct model *model);

static inline bool model_has_route(const struct model *model)
{
    return model->route.step_count > 0;
}

/* A single server with no work yet, after the classes are set. Moves the others. May be NULL. */
struct model_station *model_add_station(struct model *model, const char *name);
struct model_station *model_find_station(const struct model *model, const char *name);

/* The users of all closed classes, and the arrivals a second of all open ones. */
uint64_t model_users(const struct model *model);
double model_arrival_rate(const struct model *model);
size_t model_closed_classes(const struct model *model);
/* Whether some queue's variability is not 1, which the exact methods cannot take into account. */
bool model_has_variability(const struct model *model);
/* Fails for an open model. */
int model_need_users(const struct model *model, struct error *error);
/* What model_set_users() would give each class. */
int model_share_users(const struct model *model, uint64_t users, uint64_t *shares,
                      struct error *error);

/* For a station of MODEL_CPUS. */
static inline double cpu_share_speed(const struct model_station *cpus, double runnable)
{
    return speed_at_cpus(&cpus->competition, cpus->servers, runnable);
}

/* A queueing station's speed with `jobs` present, from 1 up, and the highest that it reaches. */
double station_speed(const struct model_station *station, size_t jobs);
double station_top_speed(const struct model_station *station);

/* What-ifs. Each leaves the model as it was when it fails. */

/* Shares `users` among the closed classes, in the proportions that they have now. */
int model_set_users(struct model *model, uint64_t users, struct error *error);
/* Multiplies every arrival rate, and every class's users to the nearest whole user. */
int model_scale_load(struct model *model, double factor, struct error *error);
int model_set_think_time(struct model *model, double seconds, struct error *error);
int model_check_factor(double factor, struct error *error);
/*
 * `pattern` is a name or a glob. "sda" also finds "disk:sda". A held station's speed is that of the
 * steps under it, and a budget's is its size.
 */
int model_speed_up(struct model *model, const char *pattern, double factor, struct error *error);
/* Replaces the station's rates, if it has any. INFINITY makes it a delay. */
int model_set_servers(struct model *model, const char *pattern, double servers,
                      struct error *error);
/* For a budget that steps at CPUs spend. INFINITY lifts it. */
int model_set_quota(struct model *model, const char *pattern, double cpus, struct error *error);
