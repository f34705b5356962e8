/* Reports three jobs of its own, then asks a model what 20 users would get. */
#include <opstat.h>
#include <stdio.h>

#define SECOND 1000000000LL

static const char model[] =
    "{\"format\": 1, \"users\": 20, \"think_time\": 4, \"stations\": ["
    "{\"name\": \"cpu\", \"demand\": 2}, {\"name\": \"disk\", \"demand\": 3},"
    "{\"name\": \"log\", \"demand\": 1}]}";

/* They arrive together, and take 7, 1 and 3 seconds one after another. */
static int report_jobs(struct opstat *opstat)
{
    const int64_t ends[] = {7 * SECOND, 8 * SECOND, 11 * SECOND};
    struct opstat_job jobs[3];
    int result = 0;

    for (int i = 0; result == 0 && i < 3; i++)
        result = opstat_arrive(opstat, "worker", 0, &jobs[i]);
    for (int i = 0; result == 0 && i < 3; i++)
        result = opstat_complete(opstat, &jobs[i], ends[i], i ? ends[i - 1] : 0);
    return result ? result : opstat_cut(opstat, ends[2]);
}

int main(void)
{
    struct opstat *opstat = opstat_new();
    double response_time, queue;
    int failed;

    if (!opstat)
        return 1;
    failed = report_jobs(opstat) ||
             opstat_number(opstat, "stations.queue:worker.response_time", &response_time) ||
             opstat_solve(opstat, model, "auto") ||
             opstat_number(opstat, "results.0.stations.disk.mean_queue", &queue);
    if (failed)
        fprintf(stderr, "%s\n", opstat_error(opstat));
    else
        printf("response time %.3f s; predicted queue at the disk %.3f\n", response_time, queue);
    opstat_free(opstat);
    return failed;
}
