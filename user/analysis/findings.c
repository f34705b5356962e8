/*
 * Words a station's figures. The error of the estimate S/(1-U) is exactly the sum of three terms
 * (see struct estimate), so each term's share of it can be named as a cause.
 */
#include "analysis/findings.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/metrics.h"

/*
 * An estimate this close counts as right, and a flow this even as balanced. Lower would give causes
 * for gaps too small to matter, and higher would pass over real ones. tests/unit/test_findings.c
 * holds the verdict's wording, which quotes it.
 */
#define TOLERANCE 0.05
/*
 * A few jobs astride the interval's ends are no imbalance, however few there were in all. Lower
 * would remark on quiet intervals, and higher would miss a slow station's growing backlog.
 * tests/unit/test_findings.c requires that 9 are reported.
 */
#define IMBALANCE_MIN_JOBS 8
/* A throughput of this many times a rate limit is more than the jitter of keeping to it. */
#define BURST 1.1

struct cause {
    double term;
    const char *words;
};

void sentence_add(struct sentence *sentence, const char *format, ...)
{
    size_t length = strlen(sentence->text);
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(sentence->text + length, sizeof(sentence->text) - length, format, arguments);
    va_end(arguments);
}

static int by_falling_term(const void *left, const void *right)
{
    double a = ((const struct cause *)left)->term, b = ((const struct cause *)right)->term;

    return (a < b) - (a > b);
}

/* Largest first. A positive term widens the gap, and a negative one works against it. */
static void list_causes(const struct estimate *estimate, struct cause causes[3])
{
    double direction = estimate->error < 0 ? -1 : 1;

    causes[0] =
        (struct cause){direction * estimate->from_service,
                       estimate->from_service > 0 ? "service slowing as the queue grows"
                                                  : "service speeding up as the queue grows"};
    causes[1] = (struct cause){direction * estimate->from_arrivals,
                               estimate->from_arrivals > 0 ? "bursty arrivals"
                                                           : "even or self-limiting arrivals"};
    causes[2] = (struct cause){direction * estimate->from_end_effects,
                               "jobs astride the ends of the interval"};
    qsort(causes, 3, sizeof(*causes), by_falling_term);
}

/* Percentages are of the terms that widen the gap, so those add up to 100. */
static void say_causes(struct sentence *sentence, const struct estimate *estimate)
{
    struct cause causes[3];
    double widening = 0;

    list_causes(estimate, causes);
    for (size_t i = 0; i < 3; i++)
        widening += fmax(causes[i].term, 0);
    for (size_t i = 0; i < 3; i++) {
        double percent = round(100 * causes[i].term / widening);

        if (i == 0)
            sentence_add(sentence, ": %.0f%% of the gap comes from %s", percent, causes[i].words);
        else if (percent >= 1)
            sentence_add(sentence, ", %.0f%% from %s", percent, causes[i].words);
        else if (percent <= -100 * TOLERANCE)
            sentence_add(sentence, ", partly offset by %s", causes[i].words);
    }
}

/* A small error can be two large terms that cancel, which need not last at another load. */
static void say_agreement(struct sentence *sentence, const struct estimate *estimate)
{
    struct cause causes[3];

    list_causes(estimate, causes);
    sentence_add(sentence, ": the estimate is within %.0f%%", 100 * TOLERANCE);
    if (causes[0].term > 2 * TOLERANCE && causes[2].term < 0)
        sentence_add(sentence, ", but only because the effect of %s cancels that of %s",
                     causes[0].words, causes[2].words);
}

struct sentence station_verdict(const struct figures *figures)
{
    const struct estimate *estimate = &figures->ha2;
    struct sentence sentence = {""};

    if (isnan(estimate->error)) {
        sentence_add(&sentence, "S/(1-U) gives no estimate, because %s",
                     reason_text(reason_of(estimate->error)));
        if (!isnan(figures->response_time))
            sentence_add(&sentence, "; measured %s", human_seconds(figures->response_time).text);
    } else {
        sentence_add(&sentence, "S/(1-U) gives %s, measured %s",
                     human_seconds(estimate->response_time).text,
                     human_seconds(figures->response_time).text);
        if (isnan(estimate->from_arrivals))
            sentence_add(&sentence, ": no job arrived, so this is only the queue draining");
        else if (fabs(estimate->error) <= TOLERANCE)
            say_agreement(&sentence, estimate);
        else
            say_causes(&sentence, estimate);
    }
    sentence_add(&sentence, ".");
    return sentence;
}

void station_remarks(const struct figures *figures, struct notes *notes)
{
    const struct station *station = figures->station;
    const struct kind_figures *kind = kind_figures(station->kind);
    double lost = read_total(figures, TOTAL_LOST_EVENTS);
    double bridged = read_total(figures, TOTAL_BRIDGED);
    double imbalance = fabs(figures->arrivals - figures->completions);

    if (lost > 0)
        notes_add(notes, "%.0f lost event%s%s", lost, lost == 1 ? "" : "s",
                  station->flags & STATION_APPROXIMATE ? ", so times are approximate" : "");
    if (imbalance >= IMBALANCE_MIN_JOBS && imbalance > TOLERANCE * figures->completions)
        notes_add(notes, "flow out of balance: %.0f arrived and %.0f left", figures->arrivals,
                  figures->completions);
    if (bridged > 0)
        notes_add(notes, "%.0f of the arrivals and departures happened while it was not observed",
                  bridged);
    if (figures->capacity.is_rate_limit && figures->throughput > BURST * figures->capacity.capacity)
        notes_add(notes, "it did %s/s, above its rate limit of %s/s: a burst does not last",
                  human_number(figures->throughput).text,
                  human_number(figures->capacity.capacity).text);
    if (*station->facts.netns)
        notes_add(notes, "in the network namespace of %s%s", station->facts.netns,
                  station->facts.netns_is_abandoned
                      ? ", which is gone: if a container was restarted, restart opstat too"
                      : "");
    if (kind->remark)
        kind->remark(figures, notes);
}
