/* The sentences that open the report. */
#include "view/html/report.h"

#include "analysis/limit.h"
#include "view/html/owners.h"

/* More stations or cautions than these would bury the first. The rest stand with their stations. */
#define DESCRIBED_MAX 3
#define CAUTIONS_MAX 8
/*
 * The slowest column of the time charts is mentioned if its response time is over this multiple of
 * the run's mean and rests on this many jobs. Lower limits would report chance as a finding, and
 * higher ones would miss mild or brief slowdowns.
 */
#define PEAK_FACTOR 2
#define PEAK_JOBS_MIN 10

static void write_system_findings(FILE *out, const struct system_figures *system)
{
    struct notes notes = {0};

    system_findings(system, &notes);
    /* The last finding is the advice, and on the page it comes first. */
    if (notes.count)
        html_element(out, "li class=act", "%s", notes.text[--notes.count]);
    html_notes(out, "li", &notes);
}

static struct sentence describe_load(const struct figures *figures)
{
    const struct capacity *capacity = &figures->capacity;
    struct sentence load = {""}, limit = limit_words(figures);

    if (!isnan(capacity->load))
        sentence_add(&load, ", which is %s of its capacity", human_percent(capacity->load).text);
    else if (!isnan(figures->utilization))
        sentence_add(&load, " and was busy %s of the time; its capacity is %s",
                     human_percent(figures->utilization).text, capacity_words(capacity).text);
    if (!isnan(capacity->capacity) && (capacity->servers != 1 || capacity->is_rate_limit))
        sentence_add(&load, " of %s", capacity_words(capacity).text);
    if (*limit.text)
        sentence_add(&load, "; it is %s", limit.text);
    return load;
}

static void write_peak(const struct report *report, const struct ranked_station *station)
{
    const struct timeline *timeline = report->timeline;
    struct cell_figures peak = {.response_time = PEAK_FACTOR * station->figures->response_time};
    const struct column *when = NULL;

    for (size_t i = 0; station->track && i < timeline->column_count; i++) {
        struct cell_figures cell = cell_analyse(timeline, station->track, i);

        if (cell.response_time > peak.response_time &&
            station->track->cells[i].completions >= PEAK_JOBS_MIN) {
            peak = cell;
            when = &timeline->columns[i];
        }
    }
    if (when)
        html_element(report->out, "span",
                     " It was slowest in the %s from %s, with %s a job at %s jobs a second.",
                     human_seconds(when->end - when->start).text,
                     report_moment(report, when->start).text,
                     human_seconds(peak.response_time).text, human_number(peak.throughput).text);
}

static void describe_station(const struct report *report, const struct ranked_station *station,
                             bool leads)
{
    const struct figures *figures = station->figures;
    FILE *out = report->out;

    fputs(leads ? "<li class=act>" : "<li>", out);
    html_element(out, "span", "%s completed %s jobs a second%s.",
                 station_label(figures->station).text, human_number(figures->throughput).text,
                 describe_load(figures).text);
    if (!isnan(figures->response_time + figures->p99))
        html_element(out, "span", " A job took %s on average, and one in a hundred over %s.",
                     human_seconds(figures->response_time).text, human_seconds(figures->p99).text);
    write_peak(report, station);
    fputs("</li>\n", out);
}

static void write_cautions(const struct report *report)
{
    uint64_t homeless = report->run->observation->lost_events;
    size_t count = 0;

    for (size_t rank = 0; rank < report->station_count; rank++) {
        const struct figures *figures = report->stations[rank].figures;
        struct notes remarks = {0};

        station_remarks(figures, &remarks);
        for (size_t i = 0; i < remarks.count; i++)
            if (count++ < CAUTIONS_MAX)
                html_element(report->out, "li class=warn", "%s: %s.",
                             station_label(figures->station).text, remarks.text[i]);
    }
    if (count > CAUTIONS_MAX)
        html_element(report->out, "li class=warn", "%zu more remarks stand with their stations.",
                     count - CAUTIONS_MAX);
    if (homeless)
        html_element(report->out, "li class=warn", "%llu lost events belong to no station shown.",
                     (unsigned long long)homeless);
}

void write_findings(const struct report *report)
{
    const struct system_figures *system = report->run->system;
    size_t described = system ? 0 : DESCRIBED_MAX;
    FILE *out = report->out;

    fputs("<h2>Findings</h2>\n<ul class=findings id=findings>\n", out);
    if (system)
        write_system_findings(out, system);
    for (size_t rank = 0; rank < report->station_count && rank < described; rank++)
        describe_station(report, &report->stations[rank], rank == 0);
    if (!report->timeline->track_count)
        html_element(out, "li", "No job was seen at any station.");
    write_owner_findings(report);
    write_cautions(report);
    fputs("</ul>\n", out);
}
