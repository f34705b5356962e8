/* The sentences about a prediction, kept in one place so that the table and the HTML page agree. */
#include "view/prediction.h"

const char *bottleneck_name(const struct model *model, const struct solution *solution)
{
    return solution->bottleneck == SIZE_MAX ? NULL : model->stations[solution->bottleneck].name;
}

const char *judgement_name(enum judgement judgement)
{
    static const char *const names[] = {
        [TOO_IDLE_TO_JUDGE] = "idle", [WITHIN_TOLERANCE] = "ok", [OUTSIDE_TOLERANCE] = "missed"};

    return names[judgement];
}

struct sentence describe_method(const struct prediction *prediction)
{
    const struct model *model = prediction->model;
    enum method method = prediction->results.items[0].method;
    bool is_exact = method == METHOD_MVA || method == METHOD_CONVOLUTION;
    struct sentence sentence = {"Open model, solved in closed form"};

    if (method == METHOD_SIMULATION)
        snprintf(sentence.text, sizeof(sentence.text), "%s model, solved by simulation",
                 model_users(model) ? "Closed" : "Open");
    else if (method != METHOD_OPEN)
        snprintf(sentence.text, sizeof(sentence.text), "%s model, solved %s by %s",
                 model_closed_classes(model) == model->class_count ? "Closed" : "Mixed",
                 is_exact ? "exactly" : "approximately", method_name(method));
    return sentence;
}

static struct human load_of(uint64_t users, double throughput)
{
    struct human load;

    if (users)
        snprintf(load.text, sizeof(load.text), "%llu user%s", (unsigned long long)users,
                 users == 1 ? "" : "s");
    else
        snprintf(load.text, sizeof(load.text), "%.12s arrivals a second",
                 human_number(throughput).text);
    return load;
}

static void say_limit(const struct model *model, const struct solution *solution,
                      struct notes *findings)
{
    const char *name = bottleneck_name(model, solution);
    double most = solution_max_throughput(solution);
    double knee = solution->class_count == 1 ? solution->classes[0].bounds.knee_users : NAN;
    char from[96] = "";

    if (isnan(most))
        return;
    if (solution->users && isfinite(knee))
        snprintf(from, sizeof(from), "; past %s users, more mostly add waiting",
                 human_number(knee).text);
    notes_add(findings, "%s is the bottleneck, %s busy, and allows %s jobs a second%s.", name,
              human_percent(solution->stations[solution->bottleneck].utilization).text,
              human_number(most).text, from);
}

static void say_comparison(const struct comparison *comparison, struct notes *findings)
{
    if (comparison->misses)
        notes_add(findings,
                  "The prediction missed at %zu station%s, by over %.0f%% on utilization or %.0f%% "
                  "on the queue.",
                  comparison->misses, comparison->misses == 1 ? "" : "s",
                  100 * UTILIZATION_TOLERANCE, 100 * QUEUE_TOLERANCE);
    else
        notes_add(findings,
                  "The prediction held: within %.0f%% on utilization and %.0f%% on the queue at "
                  "every busy station.",
                  100 * UTILIZATION_TOLERANCE, 100 * QUEUE_TOLERANCE);
}

void prediction_findings(const struct prediction *prediction, struct notes *findings)
{
    const struct solution *last = &prediction->results.items[prediction->results.count - 1];
    const struct measured_system *measured = prediction->measured;
    struct human load = load_of(last->users, last->throughput);

    if (measured)
        notes_add(findings, "Measured with %s: %s jobs a second, each taking %s.",
                  load_of(measured->users, measured->throughput).text,
                  human_number(measured->throughput).text,
                  human_seconds(measured->response_time).text);
    if (prediction->max_response > 0)
        notes_add(findings, "The most load with a mean response time within %s is %s.",
                  human_seconds(prediction->max_response).text, load.text);
    notes_add(findings, "Predicted with %s: %s jobs a second, each taking %s.", load.text,
              human_number(last->throughput).text, human_seconds(last->response_time).text);
    say_limit(prediction->model, last, findings);
    if (prediction->comparison)
        say_comparison(prediction->comparison, findings);
}
