/* libFuzzer's bytes as a file to report on, a model, a recording's counts and a figure for laws. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "laws/laws.h"
#include "opstat.h"
#include "recording/format1.h"
#include "recording/layout.h"
#include "view/view.h"

#define STEPS_MAX 8

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void as_file(const uint8_t *data, size_t size)
{
    struct opstat *opstat = opstat_new();
    int fd = memfd_create("input", 0);
    char path[64];

    if (!opstat || fd < 0 || write(fd, data, size) != (ssize_t)size)
        abort();
    snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
    if (size % 3 == 0)
        opstat_set(opstat, "every", "1s");
    if (size % 5 == 0)
        opstat_set(opstat, "jobs", "10");
    if (opstat_open_file(opstat, path) == 0)
        for (int step = 0; step < STEPS_MAX && opstat_next(opstat) > 0; step++)
            opstat_whole_run(opstat);
    opstat_free(opstat);
    close(fd);
}

/* A checksum keeps most mutations of a whole recording from reaching this decoder. */
static void as_counts(const uint8_t *data, size_t size)
{
    struct observation observation = {0};
    struct station *station =
        observation_station(&observation, kinds[size % kind_index(NULL)], "a");
    struct analyst *analyst = analyst_new(NULL);
    struct layout *layout = calloc(1, sizeof(*layout));
    struct stored_totals stored;
    struct analysis analysis;

    if (!layout || !layout_decode(layout, format1_layout))
        abort();
    if (counts_decode(&(struct bit_reader){.bytes = data, .size = size}, station, &stored) == 0) {
        layout_apply(layout, &stored, station, &(struct skipped){0});
        if (analyst_add(analyst, &observation, &analysis) == 0)
            json_decref(analysis_to_json(&analysis, true));
    }
    layout_free(layout);
    free(layout);
    analyst_free(analyst);
    observation_free(&observation);
}

static void as_figures(char *text)
{
    struct calculation *calculation = calloc(1, sizeof(*calculation));
    struct error error;

    for (char *word; (word = strsep(&text, " "));)
        laws_give(calculation, word, &error);
    laws_solve(calculation, 0.01);
    free(calculation);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = strndup((const char *)data, size);
    struct opstat *opstat = opstat_new();

    if (*text == '{') {
        opstat_solve(opstat, text, size % 2 ? "schweitzer" : "auto");
    } else if (size < 200 && strchr(text, '=')) {
        as_figures(text);
    } else {
        as_file(data, size);
        as_counts(data, size);
    }
    opstat_free(opstat);
    free(text);
    return 0;
}
