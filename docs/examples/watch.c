/* Prints each station's throughput and response time: live, or from the file that is named. */
#include <opstat.h>
#include <stdio.h>

static void print_station(struct opstat *opstat, int index)
{
    const char *name = "?";
    double throughput = 0, response_time;
    char path[64];

    snprintf(path, sizeof(path), "stations.%d.name", index);
    opstat_text(opstat, path, &name);
    snprintf(path, sizeof(path), "stations.%d.throughput", index);
    opstat_number(opstat, path, &throughput);
    snprintf(path, sizeof(path), "stations.%d.response_time", index);
    if (opstat_number(opstat, path, &response_time) == 0)
        printf("%s: %.1f jobs a second, %.3f ms each\n", name, throughput, 1e3 * response_time);
    else
        printf("%s: %s\n", name, opstat_error(opstat));
}

int main(int count, char **words)
{
    struct opstat *opstat = opstat_new();
    int result;

    if (!opstat)
        return 1;
    result = opstat_set(opstat, "interval", "1s");
    if (result == 0)
        result = count > 1 ? opstat_open_file(opstat, words[1]) : opstat_open_live(opstat);
    if (result == 0)
        result = opstat_next(opstat);
    for (int i = 0; result > 0 && i < opstat_length(opstat, "stations"); i++)
        print_station(opstat, i);
    if (result < 0)
        fprintf(stderr, "%s\n", opstat_error(opstat));
    opstat_free(opstat);
    return result < 0;
}
