/*
 * A program that uses all of libopstat, and prints what it gets as lines of JSON. It runs in a
 * release's folder, where a copy of it is kept beside that release's header.
 */
#include <opstat.h>
#include <stdio.h>
#include <stdlib.h>

#define MS INT64_C(1000000)
#define SHOW(call) show(#call, (call))

/* It needs privileges, so it is only linked. */
int (*volatile open_live)(struct opstat *) = opstat_open_live;

static int show(const char *call, int result)
{
    fputs("{\"call\": \"", stdout);
    for (; *call; call++)
        putchar(*call == '"' || *call == '\\' ? '\'' : *call);
    printf("\", \"result\": %d}\n", result);
    return result;
}

static struct opstat *new_handle(void)
{
    struct opstat *opstat = opstat_new();

    if (!opstat)
        exit(EXIT_FAILURE);
    return opstat;
}

static void show_number(struct opstat *opstat, const char *path)
{
    double number = 0;
    int result = opstat_number(opstat, path, &number);

    printf("{\"result\": %d, \"%s\": %.17g}\n", result, path, result ? 0 : number);
}

static void show_text(struct opstat *opstat, const char *path)
{
    const char *text = "";
    int result = opstat_text(opstat, path, &text);

    printf("{\"result\": %d, \"%s\": \"%s\"}\n", result, path, result ? "" : text);
}

static void show_json(struct opstat *opstat)
{
    const char *json;

    if (SHOW(opstat_json(opstat, &json)) == 0)
        puts(json);
}

static void read_recording(void)
{
    struct opstat *opstat = new_handle();

    SHOW(opstat_set(opstat, "every", "1s"));
    SHOW(opstat_open_file(opstat, "system.opstat"));
    SHOW(opstat_set(opstat, "every", "2s"));
    while (SHOW(opstat_next(opstat)) > 0)
        show_number(opstat, "seconds");
    SHOW(opstat_note(opstat, 100) == NULL);
    SHOW(opstat_whole_run(opstat));
    SHOW(opstat_length(opstat, "stations"));
    show_text(opstat, "stations.0.kind");
    show_number(opstat, "stations.cpu:0.percentiles.p99");
    show_number(opstat, "stations.0.levels.1.arrivals");
    show_number(opstat, "system.throughput");
    show_number(opstat, "stations.net:lo.utilization");
    show_number(opstat, "stations.0.kind");
    show_number(opstat, "no.such.path");
    show_json(opstat);
    opstat_free(opstat);
}

static void read_job_csv(void)
{
    struct opstat *opstat = new_handle();

    SHOW(opstat_set(opstat, "station", "queue:search"));
    SHOW(opstat_set(opstat, "from", "0.5"));
    SHOW(opstat_set(opstat, "to", "1.5"));
    SHOW(opstat_set(opstat, "jobs", "100"));
    SHOW(opstat_open_file(opstat, "jobs.csv"));
    SHOW(opstat_next(opstat));
    show_json(opstat);
    opstat_free(opstat);
}

static void report_jobs(void)
{
    struct opstat *opstat = new_handle();
    struct opstat_job first, second;

    SHOW(opstat_arrive(opstat, "pool", 0, &first));
    SHOW(opstat_arrive(opstat, "pool", 2 * MS, &second));
    SHOW(opstat_complete(opstat, &first, 7 * MS, 0));
    SHOW(opstat_cut(opstat, 8 * MS));
    show_json(opstat);
    SHOW(opstat_complete(opstat, &second, 10 * MS, 5 * MS));
    SHOW(opstat_cut(opstat, 20 * MS));
    SHOW(opstat_whole_run(opstat));
    show_number(opstat, "stations.queue:pool.utilization");
    show_json(opstat);
    opstat_free(opstat);
}

static void solve(void)
{
    static const char model[] =
        "{\"format\": 1, \"users\": 20, \"think_time\": 4, \"stations\": ["
        "{\"name\": \"cpu\", \"service_time\": 0.025, \"visits\": 16, \"servers\": 2},"
        "{\"name\": \"disk\", \"demand\": 0.15},"
        "{\"name\": \"ssd\", \"demand\": \"300ms\", \"rates\": [1, 1.8, 2.4]},"
        "{\"name\": \"wan\", \"demand\": 0.1, \"servers\": \"infinite\"}]}";
    static const char *const methods[] = {NULL,          "auto",       "mva",
                                          "convolution", "schweitzer", "linearizer"};
    struct opstat *opstat = new_handle();

    for (size_t i = 0; i < sizeof(methods) / sizeof(*methods); i++) {
        SHOW(opstat_solve(opstat, model, methods[i]));
        show_number(opstat, "results.0.stations.cpu.utilization");
        show_json(opstat);
    }
    opstat_free(opstat);
}

static void make_mistakes(void)
{
    struct opstat *opstat = new_handle();

    SHOW(opstat_set(opstat, "columns", "arrival,latency"));
    SHOW(opstat_set(opstat, "max-stations", "10"));
    SHOW(opstat_set(opstat, "max-jobs", "1000"));
    SHOW(opstat_set(opstat, "no-such-option", "1"));
    SHOW(*opstat_error(opstat) != 0);
    SHOW(opstat_open_file(opstat, "no-such-file"));
    SHOW(opstat_solve(opstat, "{", NULL));
    opstat_free(opstat);
    opstat_free(NULL);
}

int main(void)
{
    SHOW(*opstat_version() != 0);
    SHOW(open_live != NULL);
    read_recording();
    read_job_csv();
    report_jobs();
    solve();
    make_mistakes();
    return 0;
}
