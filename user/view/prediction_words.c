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

struct human range_text(struct span range, struct human (*format)(double value))
{
    struct human text;

    snprintf(text.text, sizeof(text.text), "%.16s to %.16s", format(range.low).text,
             isinf(range.high) ? "endless" : format(range.high).text);
    return text;
}

static void add_figures(struct claim *claim, double throughput, double response_time)
{
    claim_evidence(claim, "throughput", throughput);
    claim_evidence(claim, "response_time", response_time);
}

static void say_measured(const struct forecast *forecast, struct claims *claims)
{
    for (size_t b = 0; b < forecast->count && forecast->bases[b].measured; b++) {
        const struct measured_system *measured = forecast->bases[b].measured;

        add_figures(claims_add(claims, CLAIM_FINDING, "measured",
                               "Measured with %s: %s jobs a second, each taking %s.",
                               load_of(measured->users, measured->throughput).text,
                               human_number(measured->throughput).text,
                               human_seconds(measured->response_time).text),
                    measured->throughput, measured->response_time);
    }
}

static const char *assumption_of(const struct prediction *prediction, double load)
{
    const struct forecast *forecast = prediction->forecast;

    if (forecast->count > 1 && (load > basis_load(&forecast->bases[forecast->count - 1]) ||
                                load < basis_load(&forecast->bases[0])))
        return "a job's cost is as at the nearest recorded load, or goes on changing as it did "
               "between the loads";
    if (forecast->count > 1)
        return "a job's cost lies between those at the recorded loads on either side";
    if (prediction->measured->figures.server && forecast->method == METHOD_AUTO)
        return "a job costs what it did in the recording, and meets no limit of which that "
               "showed no sign";
    if (prediction->measured->figures.jobs_station)
        return "a job costs what it did in the recording, and at worst one thread or lock takes "
               "its CPU time and another its unexplained time";
    return "a job costs what it did in the recording, and at worst one thread or lock takes its "
           "unexplained time";
}

static void say_range(const struct prediction *prediction, const struct solution *answer,
                      struct claims *claims)
{
    struct span rate = answer->throughput_range, time = answer->response_time_range;
    struct claim *claim;

    if (!answer->users && isfinite(time.high))
        claim = claims_add(claims, CLAIM_EXTRAPOLATION, "range", "The response time could be %s.",
                           range_text(time, human_seconds).text);
    else if (isfinite(time.high))
        claim = claims_add(
            claims, CLAIM_EXTRAPOLATION, "range", "It could be %s jobs a second, each taking %s.",
            range_text(rate, human_number).text, range_text(time, human_seconds).text);
    else
        claim = claims_add(claims, CLAIM_EXTRAPOLATION, "range",
                           "It could be %s jobs a second: at best each takes %s, and at worst the "
                           "system is overloaded.",
                           range_text(rate, human_number).text, human_seconds(time.low).text);
    claim_assume(claim, "%s", assumption_of(prediction, solution_load(answer)));
    claim_evidence(claim, "low", rate.low);
    claim_evidence(claim, "high", rate.high);
    claim_evidence(claim, "response_time_low", time.low);
    claim_evidence(claim, "response_time_high", finite_or_undefined(time.high));
}

static void say_limit(const struct model *model, const struct solution *solution,
                      struct claims *claims)
{
    const char *name = bottleneck_name(model, solution);
    double most = solution->max_throughput, utilization;
    double knee = solution->class_count == 1 ? solution->classes[0].bounds.knee_users : NAN;
    char from[96] = "";
    struct claim *claim;

    if (!name || !isfinite(most))
        return;
    if (solution->users && isfinite(knee))
        snprintf(from, sizeof(from), "; past %s users, more mostly add waiting",
                 human_number(knee).text);
    utilization = solution->stations[solution->bottleneck].utilization;
    claim = claims_add(claims, CLAIM_BOTTLENECK, "bottleneck",
                       "%s is the bottleneck, %s busy, and in the model allows %s jobs a second%s.",
                       name, human_percent(utilization).text, human_number(most).text, from);
    claim_subject(claim, name);
    claim_evidence(claim, "utilization", utilization);
    claim_evidence(claim, "max_throughput", most);
}

static void say_unexplained(const struct system_figures *figures, struct claims *claims)
{
    struct claim *claim =
        claims_add(claims, CLAIM_CAVEAT, "unexplained",
                   "No bottleneck is named, because %s of the recorded response time is "
                   "unexplained. Go by the range, or record a heavier load as well.",
                   human_percent(figures->unexplained_share).text);

    claim_size(claim, figures->unexplained_share);
    claim_evidence(claim, "unexplained_share", figures->unexplained_share);
}

static void say_ranges_held(const struct comparison *comparison, struct claims *claims)
{
    add_figures(
        claims_add(claims, CLAIM_FINDING, "ranges_held",
                   "The measured throughput was %s its range, and the response time %s its range.",
                   comparison->throughput_in_range ? "within" : "outside",
                   comparison->response_time_in_range ? "within" : "outside"),
        comparison->throughput.measured, comparison->response_time.measured);
}

static void say_comparison(const struct comparison *comparison, struct claims *claims)
{
    struct claim *claim;

    if (comparison->misses)
        claim = claims_add(
            claims, CLAIM_FINDING, "against",
            "The prediction missed at %zu station%s, by over %.0f%% on utilization or %.0f%% "
            "on the queue.",
            comparison->misses, comparison->misses == 1 ? "" : "s", 100 * UTILIZATION_TOLERANCE,
            100 * QUEUE_TOLERANCE);
    else
        claim = claims_add(
            claims, CLAIM_FINDING, "against",
            "The prediction held: within %.0f%% on utilization and %.0f%% on the queue at "
            "every busy station.",
            100 * UTILIZATION_TOLERANCE, 100 * QUEUE_TOLERANCE);
    claim_evidence(claim, "misses", (double)comparison->misses);
}

void prediction_claims(const struct prediction *prediction, struct claims *claims)
{
    const struct solution *last = &prediction->results.items[prediction->results.count - 1];
    const struct measured_system *measured = prediction->measured;
    struct human load = load_of(last->users, last->throughput);

    if (prediction->uses_parts)
        claims_add(claims, CLAIM_FINDING, "varied_load",
                   "The recorded load varied, so only its steady stretches were used.");
    say_measured(prediction->forecast, claims);
    if (prediction->max_response > 0)
        claim_evidence(claims_add(claims, CLAIM_FINDING, "max_response",
                                  "The most load with a mean response time within %s is %s.",
                                  human_seconds(prediction->max_response).text, load.text),
                       "load", solution_load(last));
    add_figures(claims_add(claims, CLAIM_FINDING, "predicted",
                           "Predicted with %s: %s jobs a second, each taking %s.", load.text,
                           human_number(last->throughput).text,
                           human_seconds(last->response_time).text),
                last->throughput, last->response_time);
    if (measured)
        say_range(prediction, last, claims);
    if (measured && !measured->figures.bottleneck)
        say_unexplained(&measured->figures, claims);
    say_limit(prediction->model, last, claims);
    if (prediction->comparison && measured)
        say_ranges_held(prediction->comparison, claims);
    if (prediction->comparison)
        say_comparison(prediction->comparison, claims);
}
