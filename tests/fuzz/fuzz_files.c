/* libFuzzer's bytes as a file to report on, a model, a recording's parts and a figure for laws. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "laws/laws.h"
#include "opstat.h"
#include "recording/format1.h"
#include "recording/layout.h"
#include "recording/owners_reader.h"
#include "recording/schema.h"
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
    if (size % 7 > 1)
        opstat_set(opstat, "by", size % 7 == 2 ? "cgroup" : "program");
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

/* Some owners share a cgroup or a program, and some have no cgroup. */
static sqlite3 *table_of_owners(void)
{
    static sqlite3 *db;

    if (!db && (sqlite3_open(":memory:", &db) ||
                sqlite3_exec(db,
                             CREATE_OWNERS
                             "WITH ids (id) AS (VALUES (1) UNION SELECT id + 1 FROM ids LIMIT 99)"
                             "INSERT INTO owners SELECT id, iif(id % 9, id / 2, ''),"
                             " iif(id % 4, id % 3, '" OWNER_OTHER "'), id, 0 FROM ids",
                             NULL, NULL, NULL)))
        abort();
    return db;
}

static void as_owners(const uint8_t *data, size_t size)
{
    struct observation observation = {.duration_ns = NS_PER_SECOND};
    struct station *station =
        observation_station(&observation, kind_named(size % 2 ? "disk" : "cpu"), "a");
    struct analyst *analyst = analyst_new(NULL);
    struct owners_reader reader = {0};
    struct analysis analysis;

    station->flags = STATION_OWNED;
    analyst_group_by(analyst, size % 4 < 2 ? BY_CGROUP : BY_PROGRAM);
    owner_names_open_to_read(&reader.names, table_of_owners());
    if (owners_decode(&reader, data, size, &(struct ledger_target){&station->ledger, 1ULL << 40},
                      1) == 0 &&
        analyst_add(analyst, &observation, &analysis) == 0)
        json_decref(analysis_to_json(&analysis, true));
    owners_reader_close(&reader);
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
        as_owners(data, size);
    }
    opstat_free(opstat);
    free(text);
    return 0;
}
