/* --format html: collects the intervals, and writes one page when the run is over. */
#include "view/html/report.h"

#include <stdlib.h>
#include <string.h>

#include "analysis/limit.h"
#include "analysis/findings.h"
#include "analysis/ranking.h"
#include "view/html/owners.h"
#include "view/view.h"

/*
 * So many stations start unfolded, and so are printed. More make a page long to scroll.
 * tests/cli/test_html.py holds the number.
 */
#define UNFOLDED_MAX 4
/*
 * Stations past this many appear only in the table, because charts make up most of a page's size.
 * tests/cli/test_html.py wants 200 stations charted in under 8 MiB.
 */
#define CHARTED_MAX 250
/* A longer table is folded below this row. */
#define TABLE_ROWS_UNFOLDED 20

static const struct shown_metric {
    const char *heading, *name;
} shown_metrics[] = {
    {"throughput", "throughput"},
    {"utilization", "utilization"},
    {"load", "load"},
    {"mean queue", "mean_queue"},
    {"longest", "n_max"},
    {"service S", "service_time"},
    {"wait", "wait_time"},
    {"response R", "response_time"},
    {"p99", "percentiles.p99"},
    {"S/(1-U)", "estimates.ha2.response_time"},
    {"its error", "estimates.ha2.error"},
};

struct html_view {
    struct view view;
    struct view_options options;
    struct timeline timeline;
};

struct human report_moment(const struct report *report, double seconds)
{
    const struct observation *run = report->run->observation;

    return human_time(run->start_ns + llround(seconds * NS_PER_SECOND), run->duration_ns,
                      run->has_wall_clock, report->time_source);
}

static struct human metric_text(const struct figures *figures, const char *name)
{
    const struct metric *metric = metric_find(figures->station->kind, name);

    return human_value(metric->unit, metric_value(metric, figures));
}

static void write_table_row(const struct report *report, size_t rank)
{
    const struct figures *figures = report->stations[rank].figures;
    bool is_charted = rank < CHARTED_MAX;
    FILE *out = report->out;

    fputs("<tr><td class=text>", out);
    if (is_charted)
        fprintf(out, "<a href=\"#station-%zu\">", rank + 1);
    html_text(out, station_label(figures->station).text);
    fputs(is_charted ? "</a></td>" : "</td>", out);
    for (size_t i = 0; i < ARRAY_LENGTH(shown_metrics); i++)
        html_element(out, "td", "%s", metric_text(figures, shown_metrics[i].name).text);
    fputs("</tr>\n", out);
}

static void write_table(const struct report *report, size_t first, size_t end)
{
    FILE *out = report->out;

    fputs("<div class=scroll><table class=stations><thead><tr><th class=text>station</th>", out);
    for (size_t i = 0; i < ARRAY_LENGTH(shown_metrics); i++)
        html_element(out, "th", "%s", shown_metrics[i].heading);
    fputs("</tr></thead><tbody>\n", out);
    for (size_t rank = first; rank < end; rank++)
        write_table_row(report, rank);
    fputs("</tbody></table></div>\n", out);
}

static void write_overview(const struct report *report)
{
    size_t count = report->station_count, idle = report->run->station_count - count;
    FILE *out = report->out;

    if (count) {
        html_element(out, "h2", "Stations, the most loaded first");
        write_table(report, 0, count < TABLE_ROWS_UNFOLDED ? count : TABLE_ROWS_UNFOLDED);
    }
    if (count > TABLE_ROWS_UNFOLDED) {
        fputs("<details>", out);
        html_element(out, "summary", "%zu more", count - TABLE_ROWS_UNFOLDED);
        write_table(report, TABLE_ROWS_UNFOLDED, count);
        fputs("</details>\n", out);
    }
    if (idle)
        html_element(out, "p class=quiet", "Left out because idle throughout: %zu.", idle);
    if (count > CHARTED_MAX)
        html_element(out, "p class=quiet",
                     "The first %d have charts. Name any other station to chart it.", CHARTED_MAX);
    if (count > UNFOLDED_MAX)
        html_element(out, "p class=\"quiet on-screen\"",
                     "Click a folded station below to open it. Only open ones are printed.");
}

/* Leaves out what is undefined, and what is 0 unless `even_zero`. */
static void write_fact(FILE *out, const struct figures *figures, const char *name, bool even_zero)
{
    const struct metric *metric = metric_find(figures->station->kind, name);
    double value = metric ? metric_value(metric, figures) : NAN;
    char words[64];

    if (!metric || isnan(value) || (value == 0 && !even_zero))
        return;
    snprintf(words, sizeof(words), "%s", name);
    for (char *at = words; (at = strpbrk(at, "_."));)
        *at = ' ';
    html_fact(out, words, human_value(metric->unit, value).text);
}

static void write_facts(FILE *out, const struct figures *figures)
{
    static const char *const always[] = {"completions",   "throughput", "utilization", "mean_queue",
                                         "response_time", "servers",    "capacity"};
    static const char *const unless_zero[] = {"left_unserved", "rejected", "lost_events"};
    const char *const *headline = kind_figures(figures->station->kind)->headline;

    fputs("<dl class=facts>", out);
    for (size_t i = 0; i < ARRAY_LENGTH(always); i++)
        write_fact(out, figures, always[i], true);
    if (isnan(figures->capacity.capacity))
        write_fact(out, figures, "capacity_at_least", false);
    if (isnan(figures->capacity.capacity) && !isnan(figures->capacity.high))
        html_fact(out, "capacity", capacity_words(&figures->capacity).text);
    if (figures->limited_by != LIMITER_NONE)
        html_fact(out, "limited by", limiter_name(figures->limited_by));
    for (; headline && *headline; headline++)
        write_fact(out, figures, *headline, false);
    for (size_t i = 0; i < ARRAY_LENGTH(unless_zero); i++)
        write_fact(out, figures, unless_zero[i], false);
    fputs("</dl>\n", out);
}

static void write_station(const struct report *report, size_t rank)
{
    const struct ranked_station *ranked = &report->stations[rank];
    const struct figures *figures = ranked->figures;
    const struct station_facts *facts = &figures->station->facts;
    struct notes remarks = {0};
    FILE *out = report->out;

    fprintf(out, "<details class=station%s><summary>", rank < UNFOLDED_MAX ? " open" : "");
    html_element(out, "h3", "%s", station_label(figures->station).text);
    html_element(out, "span class=quiet", "%s %s %s", facts->alias, facts->model,
                 strcmp(facts->discipline, "none") ? facts->discipline : "no scheduler");
    /* A link to something inside a folded section opens it. */
    fprintf(out, "</summary>\n<ul class=findings id=station-%zu>", rank + 1);
    html_element(out, "li", "%s", station_verdict(figures).text);
    station_remarks(figures, &remarks);
    html_notes(out, "li class=warn", &remarks);
    fputs("</ul>\n", out);
    write_facts(out, figures);
    write_station_owners(report, rank);
    if (ranked->track) {
        fputs("<div class=charts>\n", out);
        write_time_charts(report, ranked);
        write_level_charts(out, figures);
        write_response_charts(out, figures);
        fputs("</div>", out);
    }
    fputs("</details>\n", out);
}

static void write_heading(const struct report *report, const struct provenance *provenance)
{
    static const struct provenance unknown;
    const struct provenance *from = provenance ? provenance : &unknown;
    const struct observation *run = report->run->observation;
    char title[320], subtitle[640], gap[80] = "";
    const char *subject = *from->host ? from->host : from->origin;

    snprintf(title, sizeof(title), "Queues%s%s", *subject ? " of " : "", subject);
    if (run->gap_ns)
        snprintf(gap, sizeof(gap), ", with %s of gaps",
                 human_seconds(seconds_of(run->gap_ns)).text);
    snprintf(subtitle, sizeof(subtitle), "%s observed from %s%s%s%s%s%s",
             human_seconds(seconds_of(run->duration_ns)).text, report_moment(report, 0).text, gap,
             *from->kernel ? " · Linux " : "", from->kernel,
             *from->host && *from->origin ? " · " : "", *from->host ? from->origin : "");
    page_begin(report->out, title, subtitle, report_owners_style(report->owners));
}

static int by_rank(const void *left, const void *right)
{
    const struct figures *a = ((const struct ranked_station *)left)->figures;
    const struct figures *b = ((const struct ranked_station *)right)->figures;
    int order = compare_pressure(a, b);

    return order ? order : (a > b) - (a < b);
}

static void rank_stations(struct report *report, const struct selection *selection)
{
    for (size_t i = 0; i < report->run->station_count; i++) {
        const struct figures *figures = &report->run->stations[i];

        if (!station_is_idle(figures->station) || selection_names(selection, figures->station))
            report->stations[report->station_count++] =
                (struct ranked_station){figures, timeline_find(report->timeline, figures->station)};
    }
    qsort(report->stations, report->station_count, sizeof(*report->stations), by_rank);
}

static size_t charted_count(const struct report *report)
{
    return report->station_count < CHARTED_MAX ? report->station_count : CHARTED_MAX;
}

static void write_page(const struct report *report, const struct provenance *provenance)
{
    write_heading(report, provenance);
    write_findings(report);
    if (report->run->system)
        write_system_section(report->out, report->run->system);
    write_overview(report);
    write_pools_owners(report);
    for (size_t rank = 0; rank < charted_count(report); rank++)
        write_station(report, rank);
    page_end(report->out);
}

static int finish(struct view *base, const struct analysis *whole_run)
{
    struct html_view *view = (struct html_view *)base;
    struct report_owners owners = {0};
    struct report report = {view->options.out,
                            whole_run,
                            &view->timeline,
                            calloc(whole_run->station_count + 1, sizeof(*report.stations)),
                            0,
                            time_source_of(view->options.provenance),
                            &owners};
    int result;

    if (!report.stations)
        return -ENOMEM;
    rank_stations(&report, view->options.selection);
    result = report_owners_prepare(&owners, &report, charted_count(&report));
    if (!result)
        write_page(&report, view->options.provenance);
    report_owners_free(&owners);
    free(report.stations);
    return result;
}

static int show(struct view *base, const struct analysis *interval)
{
    return timeline_add(&((struct html_view *)base)->timeline, interval);
}

static void close_view(struct view *base)
{
    timeline_free(&((struct html_view *)base)->timeline);
    free(base);
}

struct view *html_view_new(const struct view_options *options)
{
    struct html_view *view = calloc(1, sizeof(*view));

    if (!view)
        return NULL;
    view->view = (struct view){show, finish, close_view};
    view->options = *options;
    return &view->view;
}
