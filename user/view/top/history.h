/* The intervals that `opstat top` can step through, reduced to what it shows. */
#pragma once

#include "analysis/analyst.h"

/*
 * These two bound the memory: the rows, counted over all frames, take about 200 MB. At either limit
 * a live run drops its oldest frames, and a file is refused.
 */
#define HISTORY_FRAMES_MAX 2000
#define HISTORY_ROWS_MAX 200000
/* The same for what --by adds to the rows. */
#define HISTORY_OWNED_MIB_MAX 256
/* More bands of queue lengths would enlarge every row, and crowd the screen. */
#define ROW_BANDS_MAX 11

/* The queue lengths from `first` to `last`, taken together. */
struct band {
    uint32_t first, last;
    bool or_more;
    float share, arrival_share, response_time;
};

/* One station in one interval. */
struct row {
    struct station_label label;
    struct figures figures; /* Without its station and its ownership. */
    struct station *owned;  /* With --by: a copy of the station, if it was counted by owner. */
    struct band bands[ROW_BANDS_MAX];
    size_t band_count;
    char *verdict, *remarks; /* Never NULL. */
};

/* The system view of one interval. */
struct frame_system {
    struct station_label jobs;       /* Empty without a system view. */
    struct station_label bottleneck; /* Empty if there is none. */
    double throughput, response_time, bottleneck_utilization;
    bool follows_threads;
    double time_spent[TIME_PARTS];
};

/* One interval. */
struct frame {
    int64_t start_ns;
    bool has_wall_clock;
    uint64_t duration_ns, lost_events;
    struct frame_system system;
    struct row *rows;
    size_t row_count;
};

/* Zeroed memory is an empty history. The oldest frame comes first. */
struct history {
    struct frame *frames;
    size_t frame_count, row_count, owned_bytes;
};

/* Returns 0 or -ENOMEM. */
int history_add(struct history *history, const struct analysis *interval);
bool history_is_full_of_owners(const struct history *history);
bool history_is_full(const struct history *history);
void history_drop_oldest(struct history *history);
void history_free(struct history *history);

/* Looks at index `hint` first. NULL if the frame lacks the station. */
const struct row *frame_find(const struct frame *frame, const char *label, size_t hint);
