/* The parts of the page that --format html writes. */
#pragma once

#include "analysis/timeline.h"
#include "view/html/chart.h"
#include "view/html/page.h"
#include "view/writing.h"

struct ranked_station {
    const struct figures *figures;
    const struct track *track; /* Its figures over time. NULL if it was idle throughout. */
};

struct report_owners;

struct report {
    FILE *out;
    const struct analysis *run;
    const struct timeline *timeline;
    struct ranked_station *stations; /* Those worth showing, the most loaded first. */
    size_t station_count;
    enum time_source time_source;
    const struct report_owners *owners;
};

void write_findings(const struct report *report);
void write_system_section(FILE *out, const struct system_figures *system);
/* Writes nothing where time_spent is undefined. */
void write_time_spent(FILE *out, const struct system_figures *system);

/* Each writes some of a station's charts, for the caller to put in a div.charts. */
void write_time_charts(const struct report *report, const struct ranked_station *station);
void write_level_charts(FILE *out, const struct figures *figures);
void write_response_charts(FILE *out, const struct figures *figures);

/* For a timeline that has columns. */
struct axis report_time_axis(const struct report *report);
/* Whether enough time went unobserved before the column for a chart to show it. */
bool follows_gap(const struct timeline *timeline, size_t column);

/* A moment given in seconds since the run's start, in a form that --from accepts. */
struct human report_moment(const struct report *report, double seconds);
