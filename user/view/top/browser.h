/* What `opstat top` shows, and how keys change it. */
#pragma once

#include "analysis/metrics.h"
#include "view/top/history.h"
#include "view/top/owner_page.h"
#include "view/writing.h"

struct top_column {
    const char *heading;
    enum unit unit;
    size_t figure; /* Its offset in struct figures. */
};

enum {
    COLUMN_LOAD,
    COLUMN_UTILIZATION,
    COLUMN_THROUGHPUT,
    COLUMN_QUEUE,
    COLUMN_LONGEST,
    COLUMN_RESPONSE,
    COLUMN_P99,
    TOP_COLUMNS,
};

/* The stations sort by a column, or by name. */
#define SORT_BY_NAME TOP_COLUMNS

extern const struct top_column top_columns[TOP_COLUMNS];

double column_value(size_t column, const struct row *row);

/* Zeroed memory, plus the first four members, is where a run starts. */
struct browser {
    const char *origin; /* The host or the file. */
    bool is_live;
    enum time_source times;
    struct notes
        notice; /* Remarks on the source, which lie over the list until a key is pressed. */
    struct history history;
    size_t frame;
    bool is_paused; /* A live run goes on measuring meanwhile. */

    enum {
        PAGE_LIST,
        PAGE_STATION,
        PAGE_OWNERS,
    } page;
    bool shows_help;
    size_t sort;
    char filter[64];
    bool is_typing_filter;

    /* Follows its station as the ranks change. Empty: whichever comes first. */
    struct station_label selected;
    /* Set by browser_arrange(). */
    const struct row **listed;
    size_t listed_count, cursor, scroll;

    struct owner_page owners;
};

/* Both return 0 or -ENOMEM. */
int browser_add(struct browser *browser, const struct analysis *interval);
/* Filters and sorts the current frame. Call it before drawing and before each key. */
int browser_arrange(struct browser *browser);
/* False once the user wants to leave. */
bool browser_press(struct browser *browser, int key);
void browser_draw(struct browser *browser);
void browser_free(struct browser *browser);

/* Between the files that draw. */
void browser_draw_owners(struct browser *browser);
/* Uses as many of the lines from `y` up to `end` as it needs. Returns the line after them. */
int draw_system(const struct frame_system *system, int y, int end);
/* The first item to show of a list, as near to `first` as keeps the cursor in sight. */
size_t scroll_to_show(size_t first, size_t cursor, size_t count, size_t height);
