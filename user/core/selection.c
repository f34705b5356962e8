/*
 * Parses selectors and --jobs, and matches them against stations. It never looks at the machine, so
 * it serves files and live runs alike.
 */
#include "core/selection.h"

#include <ctype.h>
#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"

int selector_parse(struct selector *selector, const char *word, struct error *error)
{
    size_t prefix_length = strcspn(word, ":");
    const char *pattern = word;
    char prefix[KIND_NAME_SIZE] = "";

    if (prefix_length < sizeof(prefix))
        memcpy(prefix, word, prefix_length);
    selector->kind = kind_named(prefix);
    if (selector->kind)
        pattern += prefix_length + (word[prefix_length] == ':');
    if (!*word)
        return fail(error, -EINVAL, "a station's name is empty: try disk, cpu, net or disk:NAME");
    if (strlen(pattern) >= sizeof(selector->pattern))
        return fail(error, -E2BIG, "the station name '%.40s...' is longer than %zu bytes", word,
                    sizeof(selector->pattern) - 1);
    copy_text(selector->pattern, sizeof(selector->pattern), pattern);
    return 0;
}

bool selector_is_glob(const struct selector *selector)
{
    return strpbrk(selector->pattern, "*?[") != NULL;
}

static bool name_matches(const char *pattern, const char *name)
{
    return strcmp(pattern, name) == 0 || fnmatch(pattern, name, 0) == 0;
}

bool selector_matches(const struct selector *selector, const struct station *station)
{
    const char *pattern = selector->pattern;

    if (selector->kind && selector->kind != station->kind)
        return false;
    return !*pattern || name_matches(pattern, station->name) ||
           (*station->facts.alias && name_matches(pattern, station->facts.alias)) ||
           (station->kind->answers_to && station->kind->answers_to(station, selector));
}

int selection_append(struct selection *selection, const struct selector *selector,
                     struct error *error)
{
    struct selector *selectors;

    if (selection->count == SELECTORS_MAX)
        return fail(error, -E2BIG, "more than %d stations are named: use a glob such as 'disk:sd*'",
                    SELECTORS_MAX);
    selectors = reallocarray(selection->selectors, selection->count + 1, sizeof(*selectors));
    if (!selectors)
        return fail_no_memory(error);
    selectors[selection->count++] = *selector;
    selection->selectors = selectors;
    return 0;
}

int selection_add(struct selection *selection, const char *word, struct error *error)
{
    struct selector selector = {0};
    int code = selector_parse(&selector, word, error);

    return code ? code : selection_append(selection, &selector, error);
}

void selection_free(struct selection *selection)
{
    free(selection->selectors);
    *selection = (struct selection){0};
}

static bool any_matches(const struct selection *selection, const struct station *station,
                        bool by_name)
{
    for (size_t i = 0; selection && i < selection->count; i++) {
        const struct selector *selector = &selection->selectors[i];

        if ((!by_name || *selector->pattern) && selector_matches(selector, station))
            return true;
    }
    return false;
}

bool selection_includes(const struct selection *selection, const struct station *station)
{
    return !selection || selection->count == 0 || any_matches(selection, station, false);
}

bool selection_names(const struct selection *selection, const struct station *station)
{
    return any_matches(selection, station, true);
}

static bool names_job_source(const struct selector *selector)
{
    const struct kind *kind = selector->kind;

    return kind && kind->role == ROLE_JOB_SOURCE && (*selector->pattern || !kind->jobs.needs_name);
}

static int refuse_jobs(const char *text, struct error *error)
{
    char choices[256] = "";

    for (const struct kind *const *kind = kinds; *kind; kind++) {
        size_t used = strlen(choices);

        if ((*kind)->role == ROLE_JOB_SOURCE)
            snprintf(choices + used, sizeof(choices) - used, "%s%s", used ? ", " : "",
                     (*kind)->jobs.usage);
    }
    return fail(error, -EINVAL,
                "'%s' does not say what a job is: give %s or the number of jobs done", text,
                choices);
}

int jobs_spec_parse(struct jobs_spec *spec, const char *text, struct error *error)
{
    bool is_valid;

    *spec = (struct jobs_spec){.type = isdigit((unsigned char)*text) ? JOBS_COUNTED : JOBS_STATION};
    copy_text(spec->text, sizeof(spec->text), text);
    if (spec->type == JOBS_COUNTED)
        is_valid = parse_count(text, &spec->count, error) == 0 && spec->count > 0;
    else
        is_valid =
            selector_parse(&spec->station, text, error) == 0 && names_job_source(&spec->station);
    return is_valid ? 0 : refuse_jobs(spec->text, error);
}

int selection_add_jobs(struct selection *selection, const struct jobs_spec *jobs,
                       struct error *error)
{
    if (!selection->count || jobs->type != JOBS_STATION)
        return 0;
    return selection_append(selection, &jobs->station, error);
}
