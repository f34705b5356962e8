/* The parts of the report that say whose work it is. */
#pragma once

#include "analysis/ownership.h"
#include "view/html/report.h"

/* The owners that one plot, table or side of a matrix names. The others are "the rest". */
#define OWNERS_LISTED 8
/* Sentences on more places would bury the other findings. The rest stand by their matrix. */
#define STORIES_MAX 3

/* A station with owners, or all members of a pool together. */
struct owned {
    const struct ownership *ownership;
    struct station_label name;
    const struct figures *stations;
    size_t station_count;
    const struct owner_figures *listed[OWNERS_LISTED]; /* Those with the most job time. */
    size_t listed_count;
};

struct colouring {
    const char *name;
    double prominence; /* Its largest share of any plot. */
    enum hue hue;      /* HUE_GREY if none was left. */
};

/* What one place adds to the findings. */
struct owner_story {
    struct station_label place;
    double waiting_seconds;
    struct notes findings;
};

struct report_owners {
    /* The pools, then one for each charted station by rank, whose ownership may be NULL. */
    struct owned *owned;
    size_t pool_count, count;
    struct ownership pools[KINDS_MAX];
    struct colouring *colourings; /* By name. */
    size_t colouring_count;
    struct owner_story stories[STORIES_MAX]; /* Of the places with the most waiting, first. */
    struct notes remarks;
};

/* Fills zeroed memory, for the first `charted` stations. Returns 0 or -ENOMEM. */
int report_owners_prepare(struct report_owners *owners, const struct report *report,
                          size_t charted);
void report_owners_free(struct report_owners *owners);
/* What the page's style sheet needs on top, which without owners is nothing. */
const char *report_owners_style(const struct report_owners *owners);

/* Items for the list of findings. */
void write_owner_findings(const struct report *report);
/* A section for each pool. */
void write_pools_owners(const struct report *report);
void write_station_owners(const struct report *report, size_t rank);

/* Gives each listed owner one colour for the whole page. Returns 0 or -ENOMEM. */
int colour_owners(struct report_owners *owners);
enum hue owner_hue(const struct report_owners *owners, const char *name);

/* OWNER_OTHER is no one owner, so it always goes with the rest. */
bool is_other(const char *name);
/* An owner's colour and short name, with its full name as a tooltip. */
void write_owner_name(const struct report *report, const struct owned *owned, const char *name,
                      const char *label);
/* Seconds of waiting, with "up to" where they are a bound. */
void write_waiting(FILE *out, const char *tag, const struct owned *owned, double seconds);

void write_owner_plot(const struct report *report, const struct owned *owned);
void write_owner_matrix(const struct report *report, const struct owned *owned);
