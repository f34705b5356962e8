/*
 * Keeps a run of any length in a fixed grid for each station. When the columns run out, the time
 * that one may span doubles and neighbours merge; when a queue outgrows the rows, each row takes
 * twice as many levels. Cells hold sums and maxima, so merging loses only resolution.
 */
#include "analysis/timeline.h"

#include <stdlib.h>
#include <string.h>

/* From this many stations on there are fewer columns, which keeps the memory near 100 MB. */
#define MANY_TRACKS 1000
#define COLUMNS_FOR_MANY 50
/*
 * Intervals jitter, and two of them should still fit a column of twice their length. At 1 some
 * pairs would stay apart; much higher, a column would take in an interval too many.
 */
#define SLACK 1.05
/*
 * A finished column keeps so many owners of a station that any other is thinner than a pixel. Among
 * many stations it keeps fewer, so that all tallies together stay near 50 MB.
 */
#define OWNERS_KEPT_MAX 256
#define OWNERS_KEPT_MIN 16
#define OWNERS_KEPT_OF_ALL_TRACKS 16384

static int compare_track(const struct track *track, const struct station *station)
{
    return track->kind != station->kind ? kind_compare(track->kind, station->kind)
                                        : strcmp(track->name, station->name);
}

/* Where the station's track is, or where it would go. */
static size_t position(const struct timeline *timeline, const struct station *station)
{
    size_t low = 0, high = timeline->track_count;

    while (low < high) {
        size_t middle = low + (high - low) / 2;

        if (compare_track(&timeline->tracks[middle], station) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static struct track *find_track(const struct timeline *timeline, const struct station *station)
{
    size_t at = position(timeline, station);
    bool found = at < timeline->track_count && !compare_track(&timeline->tracks[at], station);

    return found ? &timeline->tracks[at] : NULL;
}

const struct track *timeline_find(const struct timeline *timeline, const struct station *station)
{
    return find_track(timeline, station);
}

static size_t column_limit(const struct timeline *timeline)
{
    return timeline->track_count < MANY_TRACKS ? TIMELINE_COLUMNS_MAX : COLUMNS_FOR_MANY;
}

/* Its cells are never reallocated: the limit on columns only falls as tracks are added. */
static struct track *add_track(struct timeline *timeline, const struct station *station)
{
    size_t at = position(timeline, station), count = timeline->track_count;
    size_t room = timeline->column_count > column_limit(timeline) ? timeline->column_count
                                                                  : column_limit(timeline);
    struct track *tracks = reallocarray(timeline->tracks, count + 1, sizeof(*tracks));
    struct cell *cells;

    if (!tracks)
        return NULL;
    timeline->tracks = tracks;
    cells = calloc(room, sizeof(*cells));
    if (!cells)
        return NULL;
    memmove(tracks + at + 1, tracks + at, (count - at) * sizeof(*tracks));
    tracks[at] = (struct track){.kind = station->kind, .levels_per_row = 1, .cells = cells};
    memcpy(tracks[at].name, station->name, sizeof(station->name));
    timeline->track_count++;
    return &tracks[at];
}

static void add_cell(struct cell *into, const struct cell *from)
{
    into->completions += from->completions;
    into->busy_seconds += from->busy_seconds;
    into->job_seconds += from->job_seconds;
    into->n_max = fmaxf(into->n_max, from->n_max);
    into->worst_p99 = fmaxf(into->worst_p99, from->worst_p99);
    for (size_t row = 0; row < TIMELINE_ROWS; row++)
        into->seconds_at[row] += from->seconds_at[row];
}

static uint32_t owners_kept(const struct timeline *timeline)
{
    double fair_part = OWNERS_KEPT_OF_ALL_TRACKS / (double)timeline->track_count;

    return (uint32_t)fmax(fmin(fair_part, OWNERS_KEPT_MAX), OWNERS_KEPT_MIN);
}

static void trim_owners(struct timeline *timeline, size_t column)
{
    for (size_t i = 0; i < timeline->track_count; i++)
        if (timeline->tracks[i].owners)
            tally_trim(&timeline->tracks[i].owners[column], owners_kept(timeline));
}

/* Moves column `from` to `to`, on top of what is there. */
static int move_column(struct timeline *timeline, size_t to, size_t from)
{
    for (size_t i = 0; i < timeline->track_count; i++) {
        struct cell *cells = timeline->tracks[i].cells;
        struct owner_tally *owners = timeline->tracks[i].owners;

        add_cell(&cells[to], &cells[from]);
        cells[from] = (struct cell){0};
        if (owners && tally_move(&owners[to], &owners[from]))
            return -ENOMEM;
    }
    trim_owners(timeline, to);
    return 0;
}

static bool join_if_it_fits(const struct timeline *timeline, struct column *column,
                            const struct column *next)
{
    if (next->end - column->start > timeline->column_seconds * SLACK)
        return false;
    column->end = next->end;
    column->observed += next->observed;
    return true;
}

/* Columns merge by their span, so that a long gap stays a gap. */
static int widen_columns(struct timeline *timeline)
{
    struct column *columns = timeline->columns;
    double observed = 0;
    size_t last = 0;

    for (size_t i = 0; i < timeline->column_count; i++)
        observed += columns[i].observed;
    timeline->column_seconds =
        2 * fmax(timeline->column_seconds, fmax(observed / timeline->column_count, 1e-9));
    for (size_t i = 1; i < timeline->column_count; i++) {
        if (!join_if_it_fits(timeline, &columns[last], &columns[i]))
            columns[++last] = columns[i];
        if (last != i && move_column(timeline, last, i))
            return -ENOMEM;
    }
    timeline->column_count = last + 1;
    return 0;
}

static int add_column(struct timeline *timeline, const struct observation *observation)
{
    struct column next = {.observed = seconds_of(observation->duration_ns)};
    struct column *last = NULL;

    while (timeline->column_count >= column_limit(timeline))
        if (widen_columns(timeline))
            return -ENOMEM;
    if (timeline->column_count)
        last = &timeline->columns[timeline->column_count - 1];
    else
        timeline->start_ns = observation->start_ns;
    /* A wall clock can be set back, but columns must stay in order. */
    next.start =
        fmax((double)((__int128)observation->start_ns - timeline->start_ns) / NS_PER_SECOND,
             last ? last->end : 0);
    next.end = next.start + next.observed + seconds_of(observation->gap_ns);
    if (last && join_if_it_fits(timeline, last, &next))
        return 0;
    if (last)
        trim_owners(timeline, timeline->column_count - 1);
    timeline->columns[timeline->column_count++] = next;
    return 0;
}

static void widen_rows(struct track *track, size_t column_count)
{
    track->levels_per_row *= 2;
    for (struct cell *cell = track->cells; cell < track->cells + column_count; cell++)
        for (size_t row = 0; row < TIMELINE_ROWS; row++)
            cell->seconds_at[row] = row < TIMELINE_ROWS / 2
                                        ? cell->seconds_at[2 * row] + cell->seconds_at[2 * row + 1]
                                        : 0;
}

static void add_time_at(struct track *track, size_t column_count, uint64_t n, uint64_t ns)
{
    while (n / track->levels_per_row >= TIMELINE_ROWS)
        widen_rows(track, column_count);
    track->cells[column_count - 1].seconds_at[n / track->levels_per_row] += (float)seconds_of(ns);
}

static void add_figures(struct track *track, size_t column_count, const struct figures *figures)
{
    const struct station *station = figures->station;
    const struct cell cell = {figures->completions,  figures->busy_seconds, figures->job_seconds,
                              (float)figures->n_max, (float)figures->p99,   {0}};

    add_cell(&track->cells[column_count - 1], &cell);
    for (uint32_t n = 1; n < station->level_count; n++)
        if (station->levels[n].time_ns)
            add_time_at(track, column_count, n, station->levels[n].time_ns);
    /* The time past the table of levels stands at its mean length. */
    if (visited_level(station, station->level_count) && station->beyond.time_ns)
        add_time_at(track, column_count, station->beyond_job_ns / station->beyond.time_ns,
                    station->beyond.time_ns);
}

static int add_owners(struct track *track, size_t column_count, const struct ownership *ownership)
{
    if (!ownership || !ownership->count)
        return 0;
    if (!track->owners)
        track->owners = calloc(TIMELINE_COLUMNS_MAX, sizeof(*track->owners));
    return track->owners ? tally_add(&track->owners[column_count - 1], ownership) : -ENOMEM;
}

int timeline_add(struct timeline *timeline, const struct analysis *interval)
{
    if (add_column(timeline, interval->observation))
        return -ENOMEM;
    for (size_t i = 0; i < interval->station_count; i++) {
        const struct station *station = interval->stations[i].station;
        struct track *track;

        if (station_is_idle(station))
            continue;
        track = find_track(timeline, station);
        if (!track && !(track = add_track(timeline, station)))
            return -ENOMEM;
        add_figures(track, timeline->column_count, &interval->stations[i]);
        if (add_owners(track, timeline->column_count, interval->stations[i].ownership))
            return -ENOMEM;
    }
    return 0;
}

static void track_free(struct track *track)
{
    for (size_t column = 0; track->owners && column < TIMELINE_COLUMNS_MAX; column++)
        tally_free(&track->owners[column]);
    free(track->owners);
    free(track->cells);
}

void timeline_free(struct timeline *timeline)
{
    for (size_t i = 0; i < timeline->track_count; i++)
        track_free(&timeline->tracks[i]);
    free(timeline->tracks);
    *timeline = (struct timeline){0};
}

struct cell_figures cell_analyse(const struct timeline *timeline, const struct track *track,
                                 size_t column)
{
    const struct cell *cell = &track->cells[column];
    double seconds = timeline->columns[column].observed;

    return (struct cell_figures){
        .throughput = ratio(cell->completions, seconds, REASON_NO_TIME),
        .utilization = ratio(cell->busy_seconds, seconds, REASON_NO_TIME),
        .mean_queue = ratio(cell->job_seconds, seconds, REASON_NO_TIME),
        .response_time = ratio(cell->job_seconds, cell->completions, REASON_NO_COMPLETIONS),
        .n_max = isnan(cell->busy_seconds) ? cell->busy_seconds : cell->n_max,
        .worst_p99 = cell->worst_p99 > 0 ? cell->worst_p99 : undefined(REASON_NO_TIMED_JOBS),
    };
}

double cell_share(const struct timeline *timeline, const struct track *track, size_t column,
                  size_t row)
{
    const struct cell *cell = &track->cells[column];
    double seconds = timeline->columns[column].observed;
    /* Time at n = 0 is not stored: it is whatever was not busy, absences included. */
    double idle = row == 0 ? seconds - cell->busy_seconds : 0;

    return ratio(cell->seconds_at[row] + idle, seconds, REASON_NO_TIME);
}
