/* `opstat simulate`: turns its options into a simulation, and writes the jobs as a job CSV. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "cli/output.h"
#include "simulate/simulator.h"
#include "view/writing.h"

#define DEFAULT_JOBS 10000
#define DEFAULT_SERVICE_NS 10e6
#define DEFAULT_LOAD 0.5
#define DEFAULT_BURST_NS NS_PER_SECOND
#define DEFAULT_STALL_PERIOD_NS NS_PER_SECOND

struct given_times {
    bool given;
    struct distribution distribution;
};

struct simulate_settings {
    struct simulation simulation;
    struct given_times service, interarrival, think;
    double rate, load;
    uint64_t dies;
    const char *list, *seed, *station;
    struct output_settings output;
};

static int set_times(void *field, const char *text, struct error *error)
{
    struct given_times *times = field;

    times->given = true;
    return distribution_parse(&times->distribution, text, error);
}

static int set_rate(void *field, const char *text, struct error *error)
{
    if (parse_number(text, field, error) || *(double *)field <= 0)
        return fail(error, -EINVAL, "'%s' is not a rate: give jobs a second, above 0", text);
    return 0;
}

static int set_load(void *field, const char *text, struct error *error)
{
    char *end;
    double load = strtod(text, &end);
    bool is_percentage = strcmp(end, "%") == 0;

    if ((*end && !is_percentage) || !isfinite(load) || load <= 0)
        return fail(error, -EINVAL, "'%s' is not a load: give a share such as 0.8 or 80%%", text);
    *(double *)field = is_percentage ? load / 100 : load;
    return 0;
}

static int set_servers(void *field, const char *text, struct error *error)
{
    if (strcmp(text, "infinite") == 0)
        *(uint64_t *)field = SERVERS_INFINITE;
    else if (set_count(field, text, error))
        return fail(error, -EINVAL, "'%s' is neither a number from 1 up nor 'infinite'", text);
    return 0;
}

static int set_sizes(void *field, const char *text, struct error *error)
{
    return size_mix_parse(field, text, error);
}

static int set_bucket(void *field, const char *text, struct error *error)
{
    return parse_rate(text, field, error);
}

#define FIELD(name) offsetof(struct simulate_settings, name)

static const struct option_spec simulate_options[] = {
    {"service", "TIMES", set_times, FIELD(service), "service times (default exponential:10ms)"},
    {"servers", "K", set_servers, FIELD(simulation.servers), "a number or 'infinite' (default 1)"},
    {"dies", "K", set_count, FIELD(dies), "K servers, with each job bound to one of them"},
    {"sizes", "MIX", set_sizes, FIELD(simulation.sizes),
     "SIZE[:WEIGHT],...; service is in proportion to size"},
    {"bucket", "RATE", set_bucket, FIELD(simulation.bucket.rate),
     "admit jobs by a token bucket: 3000/s or 125MB/s"},
    {"burst", "D", set_duration, FIELD(simulation.bucket.burst_ns),
     "the bucket holds the tokens of this time (default 1s)"},
    {"stall", "D", set_duration, FIELD(simulation.stalls.length_ns),
     "stop all service for this long, now and then"},
    {"stall-every", "D", set_duration, FIELD(simulation.stalls.period_ns),
     "from one stall to the next (default 1s)"},
    {"quantum", "D", set_duration, FIELD(simulation.quantum_ns),
     "serve round robin, not first come first served"},
    {"load", "SHARE", set_load, FIELD(load),
     "open: Poisson arrivals at this share of capacity (default 50%)"},
    {"rate", "N", set_rate, FIELD(rate), "open: Poisson arrivals, this many a second"},
    {"interarrival", "TIMES", set_times, FIELD(interarrival), "open: times between arrivals"},
    {"users", "N", set_count, FIELD(simulation.users), "closed: users who each wait for their job"},
    {"think", "TIMES", set_times, FIELD(think), "closed: times between a user's jobs (default 0)"},
    {"list", "JOBS", set_text, FIELD(list), "exactly these jobs: SERVICE[@ARRIVAL],..."},
    {"jobs", "N", set_count, FIELD(simulation.jobs), "stop after N arrivals (default 10000)"},
    {"duration", "D", set_duration, FIELD(simulation.duration_ns), "stop arrivals at this time"},
    {"seed", "N", set_text, FIELD(seed), "the same seed gives the same file (default 1)"},
    {"station", "NAME", set_text, FIELD(station), "add a station column with this name"},
    {"output", "FILE", set_text, FIELD(output.path), "write to FILE, not standard output"},
    {0},
};

static int check_combination(const struct simulate_settings *settings, struct error *error)
{
    const struct simulation *simulation = &settings->simulation;
    int sources = (settings->load > 0) + (settings->rate > 0) + settings->interarrival.given +
                  (simulation->users > 0) + (settings->list != NULL);

    if (sources > 1)
        return fail(error, -EINVAL,
                    "--load, --rate, --interarrival, --users and --list each say how jobs arrive: "
                    "give only one");
    if (settings->think.given && !simulation->users)
        return fail(error, -EINVAL, "--think is for a closed system: add --users N");
    if (settings->list && (settings->service.given || simulation->sizes.count))
        return fail(error, -EINVAL,
                    "--list has its own service times: leave out --service and --sizes");
    if (simulation->servers == SERVERS_INFINITE && !simulation->bucket.rate.per_second &&
        (!sources || settings->load > 0))
        return fail(error, -EINVAL,
                    "infinite servers have no capacity for a load to be a share of: give --rate");
    return 0;
}

static struct distribution interarrival_of(const struct simulate_settings *settings)
{
    const struct simulation *simulation = &settings->simulation;
    double load = settings->load > 0 ? settings->load : DEFAULT_LOAD;

    if (settings->interarrival.given)
        return settings->interarrival.distribution;
    if (settings->rate > 0)
        return (struct distribution){.mean_ns = NS_PER_SECOND / settings->rate};
    return (struct distribution){.mean_ns =
                                     NS_PER_SECOND / (load * simulation_capacity(simulation))};
}

static int complete_device(struct simulate_settings *settings, struct error *error)
{
    struct simulation *simulation = &settings->simulation;

    if (settings->dies && simulation->servers)
        return fail(error, -EINVAL, "--dies and --servers each give the servers: give only one");
    if (simulation->bucket.burst_ns && !simulation->bucket.rate.per_second)
        return fail(error, -EINVAL, "--burst is for a token bucket: add --bucket RATE");
    if (simulation->stalls.period_ns && !simulation->stalls.length_ns)
        return fail(error, -EINVAL, "--stall-every needs the length of a stall: add --stall D");
    simulation->are_dies = settings->dies > 0;
    if (!simulation->servers)
        simulation->servers = settings->dies ? settings->dies : 1;
    if (!simulation->bucket.burst_ns)
        simulation->bucket.burst_ns = DEFAULT_BURST_NS;
    if (!simulation->stalls.period_ns)
        simulation->stalls.period_ns = DEFAULT_STALL_PERIOD_NS;
    return 0;
}

static int complete_simulation(struct simulate_settings *settings, struct error *error)
{
    struct simulation *simulation = &settings->simulation;

    simulation->seed = 1;
    if (settings->seed && parse_count(settings->seed, &simulation->seed, error))
        return fail(error, -EINVAL, "--seed: %s", error->message);
    if (complete_device(settings, error))
        return -EINVAL;
    if (!simulation->jobs && !simulation->duration_ns && !settings->list)
        simulation->jobs = DEFAULT_JOBS;
    simulation->service = settings->service.distribution;
    if (!settings->service.given)
        simulation->service.mean_ns = DEFAULT_SERVICE_NS;
    simulation->think = settings->think.distribution;
    simulation->interarrival = interarrival_of(settings);
    return check_combination(settings, error);
}

/* Consumes `text`. A job without an arrival time comes with the one before it. */
static int parse_jobs(char *text, struct listed_job *list, size_t *count, struct error *error)
{
    for (int64_t arrival_ns = 0; text; ++*count) {
        char *arrival = strsep(&text, ",");
        char *service = strsep(&arrival, "@");

        service += strspn(service, " ");
        if (parse_duration(service, &list[*count].service_ns, error) ||
            (arrival && parse_duration(arrival, &arrival_ns, error)))
            return fail(error, -EINVAL, "--list, job %zu: %s", *count + 1, error->message);
        list[*count].arrival_ns = arrival_ns;
    }
    return 0;
}

static int open_with_list(struct simulator **simulator, struct simulation simulation,
                          const char *text, struct error *error)
{
    char *copy = strdup(text);
    /* Every job but the last takes at least a digit and a comma. */
    struct listed_job *list = calloc(strlen(text) / 2 + 1, sizeof(*list));
    int result = copy && list ? parse_jobs(copy, list, &simulation.list_count, error)
                              : fail_no_memory(error);

    simulation.list = list;
    if (!result)
        result = simulator_open(simulator, &simulation, error);
    free(list);
    free(copy);
    return result;
}

static void write_seconds(FILE *out, int64_t ns, const char *after)
{
    fprintf(out, "%lld.%09lld%s", ns / NS_PER_SECOND, ns % NS_PER_SECOND, after);
}

static void write_job(FILE *out, const struct simulated_event *job, const char *station)
{
    write_seconds(out, job->arrival_ns, ",");
    write_seconds(out, job->start_ns, ",");
    write_seconds(out, job->now_ns, station ? "," : "");
    if (station)
        write_csv_text(out, station);
    if (job->bytes)
        fprintf(out, ",%llu", (unsigned long long)job->bytes);
    fputc('\n', out);
}

static int write_jobs(FILE *out, struct simulator *simulator,
                      const struct simulate_settings *settings, struct error *error)
{
    struct simulated_event event;
    int result = 0;

    fprintf(out, "arrival,start,completion%s%s\n", settings->station ? ",station" : "",
            settings->simulation.sizes.count ? ",size" : "");
    while (!ferror(out) && (result = simulator_next(simulator, &event, error)) > 0)
        if (event.is_completion)
            write_job(out, &event, settings->station);
    return result < 0 ? result : 0;
}

static int write_output(const struct simulate_settings *settings, struct simulator *simulator,
                        struct error *error)
{
    struct error second_failure;
    FILE *out;
    int result = output_open(&out, &settings->output, NULL, error);
    int closed;

    if (result)
        return result;
    result = write_jobs(out, simulator, settings, error);
    closed = output_close(out, result ? &second_failure : error);
    return result ? result : closed;
}

static int run_simulate(void *context, const struct arguments *arguments, struct error *error)
{
    struct simulate_settings *settings = context;
    struct simulator *simulator;
    int result;

    if (arguments->word_count)
        return fail(error, -EINVAL,
                    "simulate takes only options, not '%s': for a file use --output",
                    arguments->words[0]);
    result = complete_simulation(settings, error);
    if (result)
        return result;
    result = settings->list
                 ? open_with_list(&simulator, settings->simulation, settings->list, error)
                 : simulator_open(&simulator, &settings->simulation, error);
    if (result)
        return result;
    result = write_output(settings, simulator, error);
    simulator_close(simulator);
    return result;
}

const struct command simulate_command = {
    .name = "simulate",
    .usage = "[options]",
    .summary = "Write the job CSV of a simulated queue",
    .details = "TIMES is a mean with its distribution: 10ms or exponential:10ms, constant:10ms,\n"
               "lognormal:10ms, or lognormal:10ms:2 for a standard deviation of twice the mean.\n"
               "\n"
               "Examples:\n"
               "  opstat simulate --servers 16 --load 75% | opstat report -\n"
               "  opstat simulate --users 20 --think 1s --service constant:40ms --output jobs.csv\n"
               "  opstat simulate --dies 8 --sizes 4KiB:9,64KiB:1 --stall 50ms --load 70%\n"
               "  opstat simulate --servers infinite --bucket 3000/s --users 64\n"
               "  opstat simulate --list 7,1,3 --quantum 2\n",
    .options = (const struct option_group[]){{simulate_options, 0}, {0}},
    .settings_size = sizeof(struct simulate_settings),
    .run = run_simulate,
};
