/* What the files that build a server's route share. */
#pragma once

#include "analysis/server.h"
#include "model/route_fit.h"

#define NO_STATION SIZE_MAX

struct route_builder {
    struct model *model;
    const struct measured_system *system;
    const struct system_figures *figures;
    const struct server *server;
    const struct route_tuning *tuning;
    enum outlook outlook;
    size_t cpus, lock, hidden_lock, limit, groups[SERVER_GROUPS_MAX];
    uint64_t quotas[TIERS];
    double disk_time; /* For how long a job's threads wait on disks, all together. */
    bool is_after_response;
    int result;
};

double by_outlook(const struct route_builder *builder, double best, double likely, double worst);
double doubted_time(const struct route_builder *builder, double time, double error);
uint64_t bit_of(size_t station);
/* Finds it or adds it. After a failure the model is left alone. */
size_t station_named(struct route_builder *builder, const char *name, enum model_station_type type,
                     double servers);
void append_step(struct route_builder *builder, struct route_step step);
void append_delay(struct route_builder *builder, const char *name, double time, double variation,
                  uint64_t under);
void append_running(struct route_builder *builder, const struct thread_group *group, double time,
                    double cold_time, uint64_t under);
/* Held stations are taken in this order. */
void add_server_stations(struct route_builder *builder);

/* Returns the time that the stays at those devices explain. The tightest come first. */
double visit_devices(struct route_builder *builder, bool are_disks, double share, uint64_t under);
double disk_residence(const struct system_figures *figures);
/* What the disks do not explain of a wait for them is a delay, unless it is the limit's. */
void use_disks(struct route_builder *builder, double time, uint64_t under);
