/*
 * Copies what the screen needs out of each analysis. An analysis does not outlive its interval, so
 * a row must keep no pointer into it.
 */
#include "view/top/history.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/derived.h"
#include "analysis/findings.h"
#include "analysis/limit.h"
#include "analysis/ownership.h"
#include "base/text.h"

static char *joined_remarks(const struct figures *figures)
{
    struct notes notes;
    char text[1024] = "";

    copy_text(text, sizeof(text), limit_words(figures).text);
    notes_clear(&notes);
    station_remarks(figures, &notes);
    for (size_t i = 0; i < notes.count; i++) {
        size_t used = strlen(text);

        snprintf(text + used, sizeof(text) - used, "%s%s", used ? "; " : "", notes.text[i]);
    }
    return strdup(text);
}

/* Owners need no histogram, which is most of a station's memory. */
static int copy_owned(struct row *row, const struct station *station)
{
    struct station bare = *station;

    bare.histogram = NULL;
    bare.bucket_first = bare.bucket_end = 0;
    row->owned = calloc(1, sizeof(*row->owned));
    if (!row->owned)
        return -ENOMEM;
    station_name(row->owned, station->kind, station->name);
    return station_merge(row->owned, &bare);
}

/* Doubling the ledger allows for its indexes, and for the owners' texts. */
static size_t owned_bytes(const struct row *row)
{
    const struct station *station = row->owned;

    if (!station)
        return 0;
    return sizeof(*station) + station->level_room * sizeof(struct level) +
           2 * (station->ledger.account_room * sizeof(struct account) +
                station->ledger.blame_room * sizeof(struct blame));
}

static int fill_row(struct row *row, const struct figures *figures)
{
    const struct station *station = figures->station;
    struct level_band bands[ROW_BANDS_MAX];

    row->label = station_label(station);
    row->figures = *figures;
    row->figures.station = NULL;
    row->figures.ownership = NULL;
    row->band_count = group_levels(station, bands, ROW_BANDS_MAX);
    for (size_t i = 0; i < row->band_count; i++) {
        struct level_figures level = counts_analyse(figures, &bands[i].counts);

        row->bands[i] = (struct band){.first = bands[i].first,
                                      .last = bands[i].last,
                                      .or_more = bands[i].first == station->level_count,
                                      .share = (float)level.share,
                                      .arrival_share = (float)level.arrival_share,
                                      .response_time = (float)level.response_time};
    }
    row->verdict = strdup(station_verdict(figures).text);
    row->remarks = joined_remarks(figures);
    if (figures->ownership && figures->ownership->is_known && copy_owned(row, station))
        return -ENOMEM;
    return row->verdict && row->remarks ? 0 : -ENOMEM;
}

static struct frame_system copy_system(const struct system_figures *system)
{
    struct frame_system copy = {0};

    if (!system)
        return copy;
    copy.jobs = system->jobs;
    copy.throughput = system->throughput;
    copy.response_time = system->response_time;
    copy.follows_threads = system->server != NULL;
    memcpy(copy.time_spent, system->time_spent, sizeof(copy.time_spent));
    if (system->bottleneck) {
        copy.bottleneck = system->bottleneck->name;
        copy.bottleneck_utilization = system->bottleneck->utilization;
    }
    return copy;
}

int history_add(struct history *history, const struct analysis *interval)
{
    const struct observation *observation = interval->observation;
    struct frame *frames = reallocarray(history->frames, history->frame_count + 1, sizeof(*frames));
    struct row *rows;

    if (!frames)
        return -ENOMEM;
    history->frames = frames;
    rows = calloc(interval->station_count + 1, sizeof(*rows));
    if (!rows)
        return -ENOMEM;
    frames[history->frame_count++] = (struct frame){.start_ns = observation->start_ns,
                                                    .has_wall_clock = observation->has_wall_clock,
                                                    .duration_ns = observation->duration_ns,
                                                    .lost_events = observation->lost_events,
                                                    .system = copy_system(interval->system),
                                                    .rows = rows,
                                                    .row_count = interval->station_count};
    history->row_count += interval->station_count;
    for (size_t i = 0; i < interval->station_count; i++) {
        if (fill_row(&rows[i], &interval->stations[i]))
            return -ENOMEM;
        history->owned_bytes += owned_bytes(&rows[i]);
    }
    return 0;
}

bool history_is_full_of_owners(const struct history *history)
{
    return history->owned_bytes >> 20 >= HISTORY_OWNED_MIB_MAX;
}

bool history_is_full(const struct history *history)
{
    return history->frame_count >= HISTORY_FRAMES_MAX || history->row_count >= HISTORY_ROWS_MAX ||
           history_is_full_of_owners(history);
}

static void free_frame(struct frame *frame)
{
    for (size_t i = 0; i < frame->row_count; i++) {
        free(frame->rows[i].verdict);
        free(frame->rows[i].remarks);
        if (frame->rows[i].owned)
            station_free(frame->rows[i].owned);
        free(frame->rows[i].owned);
    }
    free(frame->rows);
}

void history_drop_oldest(struct history *history)
{
    history->row_count -= history->frames[0].row_count;
    for (size_t i = 0; i < history->frames[0].row_count; i++)
        history->owned_bytes -= owned_bytes(&history->frames[0].rows[i]);
    free_frame(&history->frames[0]);
    memmove(history->frames, history->frames + 1, --history->frame_count * sizeof(struct frame));
}

void history_free(struct history *history)
{
    for (size_t i = 0; i < history->frame_count; i++)
        free_frame(&history->frames[i]);
    free(history->frames);
    *history = (struct history){0};
}

const struct row *frame_find(const struct frame *frame, const char *label, size_t hint)
{
    for (size_t i = 0; i < frame->row_count; i++) {
        const struct row *row = &frame->rows[(hint + i) % frame->row_count];

        if (strcmp(row->label.text, label) == 0)
            return row;
    }
    return NULL;
}
