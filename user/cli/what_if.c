/*
 * Parses the what-if options and applies them to a model. Changes to the stations come first, so
 * that --max-response searches the changed model.
 */
#include "cli/what_if.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "base/units.h"

/* The most numbers of users that --users may list. */
#define ANSWERS_MAX 100000

static int set_factor(void *field, const char *text, struct error *error)
{
    double *factor = field;
    int result = parse_number(text, factor, error);

    return !result && *factor <= 0 ? fail(error, -EINVAL, "the factor must be above 0") : result;
}

static int set_think(void *field, const char *text, struct error *error)
{
    struct what_if *what_if = field;

    what_if->think.is_set = true;
    return parse_duration(text, &what_if->think.ns, error);
}

static int set_method(void *field, const char *text, struct error *error)
{
    return method_parse(text, field, error);
}

static int add_change(void *field, const char *text, struct error *error)
{
    struct changes *changes = field;

    if (!strchr(text, '=') || *text == '=')
        return fail(error, -EINVAL, "'%s' must be STATION=NUMBER, as in disk:sda=2", text);
    if (changes->count == CHANGES_MAX)
        return fail(error, -E2BIG, "given more than %d times: use a glob", CHANGES_MAX);
    changes->words[changes->count++] = text;
    return 0;
}

const struct option_spec what_if_options[] = {
    {"users", "N", set_text, offsetof(struct what_if, users),
     "this many users; also A..B, A..B:STEP, or a list with commas"},
    {"load", "FACTOR", set_factor, offsetof(struct what_if, load),
     "this many times the users or the arrivals"},
    {"max-response", "DURATION", set_duration, offsetof(struct what_if, max_response_ns),
     "the most load whose mean response time is within DURATION"},
    {"think", "DURATION", set_think, 0, "another think time"},
    {"faster", "STATION=FACTOR", add_change, offsetof(struct what_if, faster),
     "a station this many times as fast"},
    {"servers", "STATION=K", add_change, offsetof(struct what_if, servers),
     "a station with K servers, or infinite"},
    {"quota", "CGROUP=CPUS", add_change, offsetof(struct what_if, quotas),
     "another CPU quota, as 1.5 or 150%, or none"},
    {"method", "METHOD", set_method, offsetof(struct what_if, method),
     "auto, mva, convolution, schweitzer or linearizer (auto)"},
    {0},
};

static int parse_amount(const char *text, double *amount, struct error *error)
{
    *amount = INFINITY;
    return strcmp(text, "infinite") ? parse_number(text, amount, error) : 0;
}

static int parse_quota(const char *text, double *cpus, struct error *error)
{
    char *end;

    *cpus = INFINITY;
    if (strcmp(text, "none") == 0)
        return 0;
    *cpus = strtod(text, &end);
    if (end == text || !isfinite(*cpus) || (*end && strcmp(end, "%") != 0))
        return fail(error, -EINVAL, "'%s' is not a quota: give CPUs, as 1.5 or 150%%, or none",
                    text);
    *cpus /= *end ? 100 : 1;
    return 0;
}

/* A station may be missing from the models of some loads, but not from all. */
static int change_models(struct forecast *forecast,
                         int (*change)(struct model *, const char *, double, struct error *),
                         const char *pattern, double value, struct error *error)
{
    struct model *model;
    bool was_found = false;

    for (size_t i = 0; (model = forecast_model(forecast, i)); i++) {
        int result = change(model, pattern, value, error);

        if (result && result != -ENOENT)
            return result;
        was_found |= !result;
    }
    return was_found ? 0 : -ENOENT;
}

static int apply_changes(const struct changes *changes, struct forecast *forecast,
                         const char *option, int (*parse)(const char *, double *, struct error *),
                         int (*change)(struct model *, const char *, double, struct error *),
                         struct error *error)
{
    for (size_t i = 0; i < changes->count; i++) {
        const char *word = changes->words[i], *equals = strrchr(word, '=');
        size_t size = equals - word + 1;
        char pattern[MODEL_NAME_SIZE];
        double value;
        int result = parse(equals + 1, &value, error);

        copy_text(pattern, size < sizeof(pattern) ? size : sizeof(pattern), word);
        if (result || (result = change_models(forecast, change, pattern, value, error)))
            return fail(error, result, "--%s: %s", option, error->message);
    }
    return 0;
}

static int change_stations(const struct what_if *what_if, struct forecast *forecast,
                           struct error *error)
{
    int result =
        apply_changes(&what_if->faster, forecast, "faster", parse_amount, model_speed_up, error);

    if (!result)
        result = apply_changes(&what_if->servers, forecast, "servers", parse_amount,
                               model_set_servers, error);
    if (!result)
        result =
            apply_changes(&what_if->quotas, forecast, "quota", parse_quota, model_set_quota, error);
    return result;
}

int what_if_apply(const struct what_if *what_if, struct forecast *forecast, struct error *error)
{
    int result = change_stations(what_if, forecast, error);
    struct model *model;

    for (size_t i = 0; !result && what_if->think.is_set && (model = forecast_model(forecast, i));
         i++)
        result = model_set_think_time(model, seconds_of(what_if->think.ns), error);
    if (!result && what_if->load > 0)
        result = model_scale_load(forecast_asked(forecast), what_if->load, error);
    if (!result && what_if->max_response_ns)
        result = forecast_load_for_response(forecast, seconds_of(what_if->max_response_ns), error);
    return result;
}

/*
 * Consumes `prefix` and the number of users after it. Returns `otherwise` if the prefix is not
 * there, and 0 if no valid number follows it.
 */
static uint64_t take_users(const char **at, const char *prefix, uint64_t otherwise)
{
    char *end;
    uint64_t users;

    if (strncmp(*at, prefix, strlen(prefix)) != 0)
        return otherwise;
    *at += strlen(prefix);
    if (!isdigit((unsigned char)**at))
        return 0;
    users = strtoull(*at, &end, 10);
    *at = end;
    return users <= MODEL_USERS_MAX ? users : 0;
}

int what_if_users(const struct what_if *what_if, double **users, size_t *count, struct error *error)
{
    const char *at = what_if->users;

    *count = 0;
    *users = at ? calloc(ANSWERS_MAX, sizeof(**users)) : NULL;
    if (at && !*users)
        return fail_no_memory(error);
    for (; at; at = *at ? at + 1 : NULL) {
        uint64_t first = take_users(&at, "", 0), last = take_users(&at, "..", first);
        uint64_t step = take_users(&at, ":", 1);

        if (!first || last < first || !step || (*at && *at != ','))
            return fail(error, -EINVAL,
                        "--users: '%s' must be like 20, 1..50, 10..500:10 or 1,2,4, from 1 to %d",
                        what_if->users, MODEL_USERS_MAX);
        if ((last - first) / step >= ANSWERS_MAX - *count)
            return fail(error, -E2BIG,
                        "--users: over %d answers: add a step, as in %llu..%llu:%llu", ANSWERS_MAX,
                        (unsigned long long)first, (unsigned long long)last,
                        (unsigned long long)(last - first) / 1000 + 1);
        for (; first <= last; first += step)
            (*users)[(*count)++] = (double)first;
    }
    return 0;
}
