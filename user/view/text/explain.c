/*
 * --explain: for one station, the counts at each queue length, how far each assumption behind the
 * estimates of response time was broken, and the verdict. docs/theory.md defines the symbols.
 */
#include <string.h>

#include "analysis/derived.h"
#include "analysis/findings.h"
#include "analysis/limit.h"
#include "analysis/metrics.h"
#include "view/text/table.h"
#include "view/writing.h"

#define BAR_WIDTH 28
/* Past this many queue lengths, neighbours share a row. More give detail, but outgrow a screen. */
#define LEVEL_ROWS_MAX 40

static void write_heading(const struct view_options *options, const char *text)
{
    fputc('\n', options->out);
    set_style(options, STYLE_BOLD);
    fputs(text, options->out);
    set_style(options, STYLE_PLAIN);
    fputc('\n', options->out);
}

static struct human count_text(uint64_t count)
{
    return human_value(UNIT_COUNT, (double)count);
}

static void write_level_row(FILE *out, const struct figures *figures, const struct level_band *band,
                            double largest_share)
{
    struct level_figures level = counts_analyse(figures, &band->counts);
    int bar = level.share > 0 ? (int)lround(BAR_WIDTH * level.share / largest_share) : 0;
    char range[32];

    if (band->first == figures->station->level_count)
        snprintf(range, sizeof(range), "%u+", band->first);
    else if (band->last > band->first)
        snprintf(range, sizeof(range), "%u-%u", band->first, band->last);
    else
        snprintf(range, sizeof(range), "%u", band->first);
    fprintf(out, "%11s %7s %7s %7s %6s %9s %7s %9s%s", range,
            count_text(band->counts.arrivals).text, count_text(band->counts.completions).text,
            human_seconds(level.seconds).text, human_percent(level.share).text,
            human_number(level.arrival_rate).text, human_seconds(level.service_time).text,
            human_seconds(level.response_time).text, bar ? " " : "");
    while (bar-- > 0)
        fputc('#', out);
    fputc('\n', out);
}

static void write_levels(const struct view_options *options, const struct figures *figures)
{
    struct level_band bands[LEVEL_ROWS_MAX];
    size_t count = group_levels(figures->station, bands, ARRAY_LENGTH(bands));
    double largest_share = 0;

    if (count == 0)
        return;
    write_heading(options,
                  "          n    A(n)    C(n)    T(n)   p(n) lambda(n)    S(n) residence");
    for (size_t i = 0; i < count; i++)
        largest_share = fmax(largest_share, counts_analyse(figures, &bands[i].counts).share);
    for (size_t i = 0; i < count; i++)
        write_level_row(options->out, figures, &bands[i], largest_share);
}

/* Ends a row, with the reason if `value` is missing from it. */
static void end_row(FILE *out, double value)
{
    if (isnan(value))
        fprintf(out, "  (%.50s)", reason_text(reason_of(value)));
    fputc('\n', out);
}

static void write_assumption(FILE *out, const char *name, double error, double largest)
{
    fprintf(out, "  %-26s %8s %8s", name, human_number(error).text, human_number(largest).text);
    end_row(out, isnan(error) ? error : largest);
}

static void write_assumptions(const struct view_options *options, const struct figures *figures)
{
    const struct assumption_errors *errors = &figures->errors, *largest = &figures->max_errors;
    FILE *out = options->out;

    write_heading(options, "  assumption                    error  largest");
    write_assumption(out, "flow balance", errors->flow_balance, largest->flow_balance);
    write_assumption(out, "homogeneous service", errors->service, largest->service);
    write_assumption(out, "homogeneous arrivals, HA1", errors->arrival_ha1, largest->arrival_ha1);
    write_assumption(out, "homogeneous arrivals, HA2", errors->arrival_ha2, largest->arrival_ha2);
}

static void write_estimate(FILE *out, const char *name, const struct estimate *estimate)
{
    fprintf(out, "  %-17s %8s", name,
            estimate->response_time < 0 ? "unusable" : human_seconds(estimate->response_time).text);
    if (estimate->response_time < 0) {
        fputs("  (it comes out negative)\n", out);
        return;
    }
    if (isnan(estimate->error)) {
        end_row(out, estimate->error);
        return;
    }
    fprintf(out, " %8s = %8s %8s %8s %9s\n", human_signed_percent(estimate->error).text,
            human_signed_percent(estimate->from_arrivals).text,
            human_signed_percent(estimate->from_service).text,
            human_signed_percent(estimate->from_end_effects).text,
            human_percent(estimate->bound).text);
}

static void write_estimates(const struct view_options *options, const struct figures *figures)
{
    const struct capacity *capacity = &figures->capacity;
    FILE *out = options->out;

    write_heading(options,
                  "  estimate                 R    error = arrivals  service     ends     bound");
    write_estimate(out, "HA1", &figures->ha1);
    write_estimate(out, "HA2, S/(1-U)", &figures->ha2);
    fprintf(out, "  %-17s %8s", "inferred servers", human_seconds(capacity->response_time).text);
    if (!isnan(capacity->error))
        fprintf(out, " %8s", human_signed_percent(capacity->error).text);
    end_row(out, capacity->error);
    fprintf(out, "  %-17s %8s\n", "measured, W/C", human_seconds(figures->response_time).text);
}

static void write_little_row(FILE *out, const char *name, struct little_check check)
{
    fprintf(out, "  %-17s", name);
    if (!isnan(check.by_law))
        fprintf(out, " %8s %8s %8s %12s %11s", human_number(check.mean_queue).text,
                human_number(check.throughput).text, human_seconds(check.by_law).text,
                human_seconds(check.by_timestamps).text,
                human_signed_percent(check.difference).text);
    end_row(out, isnan(check.by_law) ? check.by_law : 0);
}

/*
 * Little's law says that mean response time is the mean queue Q over the throughput X. The counts
 * and the jobs' own timestamps measure it separately, so each checks the other.
 */
static void write_little(const struct view_options *options, const struct figures *figures)
{
    const struct station *station = figures->station;
    const char *in_service = station->kind->wording.in_service;
    double untimed = figures->completions - figures->timed_jobs;
    FILE *out = options->out;

    write_heading(options,
                  "  Little's law             Q        X      Q/X   timestamps  difference");
    write_little_row(out, "with its queue", little_with_queue(figures));
    write_little_row(out, in_service ? in_service : "in service", little_in_service(figures));
    if (station->n_start || station->n_end || untimed > 0)
        fprintf(out,
                "  They differ by the jobs astride the ends (%.0f and %.0f) and those that left "
                "untimed (%.0f).\n",
                figures->n_start, figures->n_end, untimed);
}

/* What its kind adds, two to a line. */
static void write_own_metrics(FILE *out, const struct figures *figures)
{
    const struct kind_figures *kind = kind_figures(figures->station->kind);
    size_t written = 0;

    for (size_t i = 0; i < kind->metric_count; i++) {
        const struct metric *metric = &kind->metrics[i];
        double value = metric_value(metric, figures);

        if (value != 0 && !isnan(value))
            fprintf(out, "%s  %-34s %10s", written++ % 2 ? "  " : "\n", metric->name,
                    human_value(metric->unit, value).text);
    }
    if (written)
        fputc('\n', out);
}

static void write_capacity(FILE *out, const struct figures *figures)
{
    const struct capacity *capacity = &figures->capacity;
    struct sentence limit = limit_words(figures), text = {""};

    if (isnan(capacity->capacity) && isnan(capacity->at_least) && !*limit.text)
        return;
    sentence_add(&text, "Capacity %s", capacity_words(capacity).text);
    if (!isnan(capacity->load))
        sentence_add(&text, ", so the load is %s", human_percent(capacity->load).text);
    sentence_add(&text, *limit.text ? ". It is %s." : "%s.", limit.text);
    write_wrapped(out, 2, text.text);
}

void explain_write(const struct view_options *options, const struct figures *figures)
{
    write_heading(options, station_label(figures->station).text);
    write_wrapped(options->out, 2, station_verdict(figures).text);
    write_capacity(options->out, figures);
    write_own_metrics(options->out, figures);
    if (station_is_idle(figures->station) || figures->station->flags & STATION_NO_QUEUE)
        return;
    write_levels(options, figures);
    write_assumptions(options, figures);
    write_estimates(options, figures);
    write_little(options, figures);
}
