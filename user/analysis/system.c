/*
 * Relates the system's jobs to the resources that they use. Each response-time law gives its own
 * figure for the same time, and the differences show time that no station saw or that several saw
 * at once. The resource with the least spare capacity then sets the bounds.
 */
#include "analysis/system.h"

#include <stdlib.h>
#include <string.h>

#include "analysis/resource.h"
#include "analysis/server.h"
#include "base/text.h"

static const struct law_figures law_names[LAW_COUNT] = {
    [LAW_RESIDENCE] = {.key = "residence", "general residence law", "sum of V R"},
    [LAW_GENERAL_RESPONSE] = {.key = "general_response",
                              "general response-time law",
                              "N/X - (J'/J) Z"},
    [LAW_ASYMPTOTIC_RESPONSE] = {.key = "asymptotic_response",
                                 "asymptotic response-time law",
                                 "N/X - Z"},
    [LAW_SPACE_TIME] = {.key = "space_time", "space-time law", "N Y/M - Z"},
};

static void start_undefined(struct system_figures *system)
{
    double unknown = undefined(REASON_NOT_OBSERVABLE);

    system_free(system);
    system->completions = system->throughput = unknown;
    system->response_time = system->measured_response_time = unknown;
    system->users = system->think_time = system->cycle_think_time = unknown;
    system->mean_memory_bytes = system->space_time = system->space_time_throughput = unknown;
    system->total_demand = system->max_throughput = system->knee_users = unknown;
    system->accounted_time = system->outside_share = system->stacked_time = unknown;
    system->demand_in_response = system->unexplained_share = unknown;
    system->point = (struct operating_point){unknown, unknown, unknown};
    system->gap = (struct response_gap){unknown, unknown, unknown};
    for (size_t part = 0; part < TIME_PARTS; part++)
        system->time_spent[part] = undefined(REASON_THREADS_NOT_FOLLOWED);
    for (size_t law = 0; law < LAW_COUNT; law++) {
        system->laws[law] = law_names[law];
        system->laws[law].response_time = system->laws[law].difference = unknown;
    }
}

static bool is_preferred(const struct station *station)
{
    const char *preferred = station->kind->jobs.preferred;

    return preferred && strcmp(station->name, preferred) == 0;
}

/* Of several stations that match, the one that its kind prefers, or else the first. */
static const struct figures *find_jobs(const struct selector *selector,
                                       const struct figures *stations, size_t count)
{
    const struct figures *found = NULL;

    for (const struct figures *figures = stations; figures < stations + count; figures++)
        if (selector_matches(selector, figures->station) &&
            (!found || is_preferred(figures->station)))
            found = figures;
    return found;
}

static void read_jobs(const struct figures *jobs, struct system_figures *system)
{
    struct population population = jobs->station->kind->jobs.population(jobs);
    double thinks = population.thinks;

    system->jobs = station_label(jobs->station);
    system->completions = jobs->completions;
    system->throughput = jobs->throughput;
    system->response_time = jobs->response_time;
    system->measured_response_time = jobs->measured_response_time;
    system->users = population.users;
    system->think_time = population.think_time;
    system->cycle_think_time = population.cycle_think_time;
    system->mean_memory_bytes = population.mean_memory_bytes;
    system->space_time = population.space_time;
    system->space_time_throughput =
        ratio(system->mean_memory_bytes, system->space_time, REASON_NO_TIMED_JOBS);
    system->laws[LAW_GENERAL_RESPONSE].response_time =
        ratio(system->users, system->throughput, REASON_NO_COMPLETIONS) -
        (thinks ? ratio(thinks, jobs->completions, REASON_NO_COMPLETIONS) * system->think_time : 0);
}

/* Only hardware's times add up, since a job holds a thread or a lock while it uses the hardware. */
static bool is_hardware(const struct resource *resource)
{
    return resource->type == RESOURCE_HARDWARE;
}

static double hardware_residence(const struct system_figures *system)
{
    double sum = 0;
    bool has_any = false;

    for (size_t i = 0; i < system->resource_count; i++) {
        if (is_hardware(&system->resources[i])) {
            sum += system->resources[i].residence_time;
            has_any = true;
        }
    }
    return has_any ? sum : undefined(REASON_NOT_OBSERVABLE);
}

static void apply_response_laws(struct system_figures *system)
{
    struct law_figures *laws = system->laws;
    double measured = system->measured_response_time;

    laws[LAW_RESIDENCE].response_time = hardware_residence(system);
    laws[LAW_ASYMPTOTIC_RESPONSE].response_time =
        ratio(system->users, system->throughput, REASON_NO_COMPLETIONS) - system->think_time;
    laws[LAW_SPACE_TIME].response_time =
        ratio(system->users, system->space_time_throughput, REASON_NEVER_BUSY) - system->think_time;
    for (size_t law = 0; law < LAW_COUNT; law++)
        laws[law].difference =
            ratio(laws[law].response_time - measured, measured, REASON_NO_TIMED_JOBS);
}

static double unexplained_share(const struct system_figures *system)
{
    double sum = 0;

    for (size_t part = 0; part < TIME_PARTS; part++)
        sum += system->time_spent[part];
    return sum > 0 ? system->time_spent[TIME_UNEXPLAINED] / sum : system->outside_share;
}

/* Splits the response time among the resources and the time spent at none of them. */
static void divide_response_time(struct system_figures *system)
{
    double residence = system->laws[LAW_RESIDENCE].response_time;
    double surplus = system->response_time - residence;

    system->gap = (struct response_gap){
        .outside = surplus < 0 ? 0 : surplus,
        .overlap = surplus > 0 ? 0 : -surplus,
        .end_effects = system->measured_response_time - system->response_time,
    };
    system->accounted_time = fmax(system->response_time, residence);
    system->outside_share = ratio(system->gap.outside, system->accounted_time, REASON_NEVER_BUSY);
    system->unexplained_share = unexplained_share(system);
    for (size_t i = 0; i < system->resource_count; i++) {
        struct resource *resource = &system->resources[i];

        resource->share = is_hardware(resource) ? ratio(resource->residence_time,
                                                        system->accounted_time, REASON_NEVER_BUSY)
                                                : undefined(REASON_NOT_OBSERVABLE);
    }
}

/* Unlike fmax(), it leaves an undefined `value` undefined. */
static double no_less_than(double value, double floor)
{
    return value < floor ? floor : value;
}

/*
 * A resource allows no less than it was seen to do. Its limit can come out lower where busy time is
 * booked in a later interval than it was spent, or where a link is faster than its stated rate.
 */
static void raise_limits_to_throughput(struct system_figures *system)
{
    double observed = system->throughput;

    for (size_t i = 0; i < system->resource_count; i++) {
        struct resource *resource = &system->resources[i];

        resource->max_throughput = no_less_than(resource->max_throughput, observed);
        resource->throughput_range.low = no_less_than(resource->throughput_range.low, observed);
        resource->throughput_range.high = no_less_than(resource->throughput_range.high, observed);
    }
}

/* The share of a stay at the devices that is service. With none measured, no wait is known. */
static double device_service_share(const struct system_figures *system)
{
    double demand = 0, residence = 0;

    for (size_t i = 0; i < system->resource_count; i++) {
        const struct resource *resource = &system->resources[i];

        if (is_hardware(resource) && resource->kind->role == ROLE_DEVICE) {
            demand += resource->demand;
            residence += resource->residence_time;
        }
    }
    return demand < residence ? demand / residence : 1;
}

/* The laws and the timestamps differ by end effects, and a report shows both. */
static double lower_response_time(const struct system_figures *system)
{
    return fmin(system->point.response_time, system->measured_response_time);
}

/*
 * The bounds take a job to wait for each of its demands in turn. It does not wait for background
 * work, for work after the response's first byte, or twice for work done in parallel. The threads'
 * states leave those out. Without them, all that is known is that the rest fits the response time.
 */
static double demand_in_response(const struct system_figures *system)
{
    const double *spent = system->time_spent;
    double alone = spent[TIME_RUNNING] + spent[TIME_DISK] * device_service_share(system) +
                   spent[TIME_SLEEP] + spent[TIME_NETWORK];
    double blocked = system->server ? server_blocked_time(system->server) : 0;
    double demand = isnan(alone) ? system->total_demand + blocked : alone;
    double most = lower_response_time(system);

    return demand > most ? most : demand;
}

static void find_point(struct system_figures *system)
{
    double response_time =
        *system->jobs.text ? system->response_time : system->laws[LAW_RESIDENCE].response_time;

    if (!*system->jobs.text && system->server)
        response_time += server_blocked_time(system->server);

    system->point = (struct operating_point){
        .users = system->throughput * (response_time + system->cycle_think_time),
        .throughput = system->throughput,
        .response_time = response_time,
    };
}

/*
 * The knee is the number of users at which the bottleneck would saturate if no job ever waited: the
 * time of one cycle, demands plus thinking, times the most jobs a second. Where most of a cycle is
 * unexplained, neither can be known.
 */
static void find_limits(struct system_figures *system)
{
    system->tightest = system->bottleneck;
    if (!system->tightest)
        return;
    raise_limits_to_throughput(system);
    system->total_demand = 0;
    for (size_t i = 0; i < system->resource_count; i++)
        if (is_hardware(&system->resources[i]))
            system->total_demand += system->resources[i].demand;
    system->demand_in_response = demand_in_response(system);
    system->max_throughput = system->tightest->max_throughput;
    if (system->unexplained_share > MOSTLY_UNEXPLAINED)
        system->bottleneck = NULL;
    else
        system->knee_users =
            (system->demand_in_response + system->cycle_think_time) * system->max_throughput;
}

static void count_jobs(uint64_t jobs, double seconds, struct system_figures *system)
{
    system->completions = (double)jobs;
    system->throughput = ratio(system->completions, seconds, REASON_NO_TIME);
    system->cycle_think_time = 0;
}

static void note_absence(const struct jobs_spec *jobs, struct system_figures *system)
{
    system->state = SYSTEM_STATION_ABSENT;
    copy_printable(system->jobs.text, sizeof(system->jobs.text), jobs->text);
}

int system_analyse(const struct jobs_spec *jobs, const struct observation *observation,
                   const struct figures *stations, bool whole_run, struct system_figures *system)
{
    size_t count = observation->station_count;

    start_undefined(system);
    system->whole_machine_was_asked = jobs->whole_machine;
    if (jobs->type == JOBS_STATION) {
        const struct figures *found = find_jobs(&jobs->station, stations, count);

        if (!found) {
            note_absence(jobs, system);
            return 0;
        }
        system->jobs_station = found;
        read_jobs(found, system);
    } else if (whole_run) {
        count_jobs(jobs->count, count ? stations[0].seconds : 0, system);
    } else {
        system->state = SYSTEM_AWAITS_WHOLE_RUN;
        return 0;
    }
    if (resources_find(stations, count, system) ||
        (!jobs->whole_machine &&
         server_analyse(&observation->work, seconds_of(observation->duration_ns), system)))
        return -ENOMEM;
    if (!system->server)
        resources_hold_to_cgroups(system);
    apply_response_laws(system);
    divide_response_time(system);
    find_point(system);
    find_limits(system);
    return 0;
}

/* No user cycles faster than with no waiting, and all together no faster than the tightest limit.
 */
struct operating_point system_bounds(const struct system_figures *system, double users)
{
    double demand = system->demand_in_response, think_time = system->cycle_think_time;
    double unqueued = users / (demand + think_time), most = system->max_throughput;
    struct operating_point bounds = {
        .users = users,
        .throughput = fmin(unqueued, most),
        .response_time = fmax(demand, users / most - think_time),
    };

    if (isnan(unqueued + most))
        return (struct operating_point){users, unqueued + most, unqueued + most};
    /* Where a bound touches the measurement, rounding or end effects could carry it past. */
    if (users >= system->point.users)
        bounds.throughput = fmax(bounds.throughput, system->throughput);
    if (users <= system->point.users)
        bounds.response_time = fmin(bounds.response_time, lower_response_time(system));
    return bounds;
}

bool system_shows_law(const struct system_figures *system, const struct law_figures *law)
{
    return !isnan(law->response_time) && (law != &system->laws[LAW_RESIDENCE] || !system->server);
}

const char *system_job_noun(const struct system_figures *system)
{
    return system->jobs_station ? system->jobs_station->station->kind->jobs.noun : "job";
}

void system_free(struct system_figures *system)
{
    free(system->resources);
    free(system->server);
    *system = (struct system_figures){0};
}
