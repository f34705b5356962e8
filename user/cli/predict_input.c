/* Reads a file in pieces, and merges those of each load. */
#include "cli/predict_input.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/reading.h"
#include "model/loads.h"

/* Standard input or a pipe cannot be looked at and then read again, so it is taken for a model. */
bool is_model_file(const char *path)
{
    char start[256];
    struct stat status;
    size_t size;
    FILE *file;

    if (strcmp(path, "-") == 0 || (stat(path, &status) == 0 && S_ISFIFO(status.st_mode)))
        return true;
    file = fopen(path, "rbe");
    if (!file)
        return false;
    size = fread(start, 1, sizeof(start), file);
    fclose(file);
    return model_recognise(start, size);
}

bool is_recording_word(const char *word)
{
    struct stat status;

    for (const struct kind *const *kind = kinds; *kind; kind++)
        if (strcmp(word, (*kind)->name) == 0)
            return false;
    return stat(word, &status) == 0 && S_ISREG(status.st_mode);
}

/* A file as it was read. */
struct pieces {
    const char *path;
    struct jobs_spec jobs;
    struct observation items[PIECES_MAX];
    size_t count;
    struct piece loads[PIECES_MAX];
};

/* The file's own choice applies, unless it names a station and the user chose the stations. */
static struct jobs_spec choose_jobs(const struct run_request *request, const struct jobs_spec *own)
{
    bool takes_own =
        !request->jobs.type && (!request->source.selection->count || own->type == JOBS_COUNTED);
    struct jobs_spec jobs = takes_own ? *own : request->jobs;

    jobs.whole_machine |= request->jobs.whole_machine;
    return jobs;
}

/* Only the end of a source tells of damage and of stations that were never found. */
static int read_to_end(struct source *source, struct pieces *pieces, struct stated_limits limits,
                       struct error *error)
{
    struct observation next = {0};
    int result;

    while ((result = source_next(source, &next, error)) > 0) {
        stated_limits_mark(&limits, &next);
        pieces->count += pieces->count < PIECES_MAX;
        if (observation_merge(&pieces->items[pieces->count - 1], &next)) {
            result = fail_no_memory(error);
            break;
        }
    }
    observation_free(&next);
    return result ? result : stated_limits_check(&limits, error);
}

static int read_pieces(struct pieces *pieces, const struct run_request *request,
                       struct error *error)
{
    struct source_options options = request->source;
    struct progress progress = {0};
    struct source *source = NULL;
    int result;

    options.by = BY_NONE; /* A model has no owners, and they take most of the time to read. */
    options.pieces = request->splits ? PIECES_WANTED : 0;
    options.progress = progress_show;
    options.progress_context = &progress;
    result = source_open(&source, pieces->path, &options, error);
    if (!result)
        result = read_to_end(source, pieces, request->limits, error);
    progress_hide(&progress);
    if (!result) {
        pieces->jobs = choose_jobs(request, &source_provenance(source)->jobs);
        tell_notes(source_notes(source));
    }
    source_close(source);
    return result;
}

static int analyse_run(struct recorded_run *run, bool wants_users, struct error *error)
{
    struct analysis analysis;
    int result;

    measured_system_free(&run->system);
    analyst_free(run->analyst);
    run->analyst = analyst_new(NULL);
    if (!run->analyst || analyst_add(run->analyst, &run->observation, &analysis))
        return fail_no_memory(error);
    result = measured_system_find(&run->system, &analysis, &run->jobs, wants_users, error);
    return result ? fail(error, result, "%s: %s", run->path, error->message) : 0;
}

/* Merges the pieces of a group, or with NO_GROUP all, into a new run at `*link`. */
static int make_run(struct recorded_run **link, const struct pieces *pieces, int group,
                    bool wants_users, struct error *error)
{
    struct recorded_run *run = calloc(1, sizeof(*run));

    if (!run)
        return fail_no_memory(error);
    *run = (struct recorded_run){pieces->path, group != NO_GROUP, .jobs = pieces->jobs};
    *link = run;
    for (size_t i = 0; i < pieces->count; i++)
        if ((group == NO_GROUP || pieces->loads[i].group == group) &&
            observation_merge(&run->observation, &pieces->items[i]))
            return fail_no_memory(error);
    return analyse_run(run, wants_users, error);
}

/* Returns the number of groups, which is 0 if the file is best taken whole, or -ENOMEM. */
static int group_pieces(struct pieces *pieces, const struct measured_system *whole)
{
    /* A count of jobs does not say when they were done. */
    if (pieces->count < 2 || pieces->jobs.type == JOBS_COUNTED)
        return 0;
    for (size_t i = 0; i < pieces->count; i++)
        if (piece_measure(&pieces->loads[i], &pieces->items[i], &pieces->jobs, whole))
            return -ENOMEM;
    return pieces_group(pieces->loads, pieces->count);
}

static int make_runs(struct recorded_run **link, struct pieces *pieces, bool wants_users,
                     struct error *error)
{
    int result = make_run(link, pieces, NO_GROUP, wants_users, error), groups;

    if (result)
        return result;
    groups = group_pieces(pieces, &(*link)->system);
    if (groups <= 0)
        return groups ? fail_no_memory(error) : 0;
    runs_free(*link);
    *link = NULL;
    for (int group = 0; group < groups; group++, link = &(*link)->next) {
        result = make_run(link, pieces, group, wants_users, error);
        if (result)
            return result;
    }
    return 0;
}

int runs_read(struct recorded_run **runs, const char *path, const struct run_request *request,
              struct error *error)
{
    struct pieces *pieces = calloc(1, sizeof(*pieces));
    int result;

    if (!pieces)
        return fail_no_memory(error);
    while (*runs)
        runs = &(*runs)->next;
    pieces->path = path;
    result = read_pieces(pieces, request, error);
    if (!result)
        result = make_runs(runs, pieces, request->wants_users, error);
    for (size_t i = 0; i < pieces->count; i++)
        observation_free(&pieces->items[i]);
    free(pieces);
    return result;
}

int runs_make_alike(struct recorded_run *runs, struct error *error)
{
    bool any_is_closed = false;
    int result = 0;

    for (const struct recorded_run *run = runs; run; run = run->next) {
        any_is_closed |= run->system.is_closed;
        if (run->system.knows_jobs != runs->system.knows_jobs)
            return fail(error, -EINVAL,
                        "only one of %s and %s says what a job is: record both with --jobs",
                        runs->path, run->path);
    }
    for (struct recorded_run *run = runs; !result && run; run = run->next)
        if (any_is_closed && !run->system.is_closed)
            result = analyse_run(run, true, error);
    return result;
}

void runs_free(struct recorded_run *runs)
{
    while (runs) {
        struct recorded_run *next = runs->next;

        measured_system_free(&runs->system);
        analyst_free(runs->analyst);
        observation_free(&runs->observation);
        free(runs);
        runs = next;
    }
}
