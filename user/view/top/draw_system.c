/* The lines above the list: the jobs' figures, and where their time goes as a stacked bar. */
#include <stdlib.h>

#include "analysis/ranking.h"
#include "view/time_slices.h"
#include "view/top/browser.h"
#include "view/top/terminal.h"

/* The legend keeps this many lines even when it needs fewer, so that the list seldom moves. */
#define LEGEND_LINES 2
#define LEGEND_GAP 2

/* There are fewer colours than parts, so two pairs differ by their shade. */
static const struct fill fills[TIME_PARTS] = {
    [TIME_QUEUED] = {COLOR_YELLOW, L'█', 'q'},
    [TIME_RUNNING] = {COLOR_GREEN, L'█', 'r'},
    [TIME_CPU_WAIT] = {COLOR_RED, L'█', 'c'},
    [TIME_THROTTLED] = {COLOR_RED, L'▒', 't'},
    [TIME_DISK] = {COLOR_BLUE, L'█', 'd'},
    [TIME_OTHER_THREADS] = {COLOR_MAGENTA, L'█', 'o'},
    [TIME_SLEEP] = {COLOR_CYAN, L'█', 's'},
    [TIME_NETWORK] = {COLOR_CYAN, L'▒', 'n'},
    [TIME_UNEXPLAINED] = {COLOUR_OF_TEXT, L'░', '?'},
};

static void draw_figures(const struct frame_system *system, int y)
{
    char limit[sizeof(system->bottleneck.text) + 96] = "";

    if (!(system->throughput > 0)) {
        put_text(y, 0, COLS, A_NORMAL, "%s  no job ended in this interval", system->jobs.text);
        return;
    }
    if (*system->bottleneck.text)
        snprintf(limit, sizeof(limit), "  bottleneck %s, %s busy", system->bottleneck.text,
                 human_percent(system->bottleneck_utilization).text);
    put_text(y, 0, COLS, A_BOLD, "%s  %s/s  resp %s%s", system->jobs.text,
             human_number(system->throughput).text, human_seconds(system->response_time).text,
             limit);
}

/* Rounding the running sum, and not each part, makes the bar end exactly at the edge. */
static void draw_bar(const struct time_slices *slices, int y)
{
    double total = 0, sum = 0;
    int x = 0;

    for (size_t i = 0; i < slices->count; i++)
        total += slices->list[i].share;
    for (size_t i = 0; i < slices->count; i++) {
        sum += slices->list[i].share;

        int end = (int)lround(COLS * sum / total);

        put_fill(y, x, end - x, &fills[slices->list[i].part]);
        x = end;
    }
}

static int largest_first(const void *left, const void *right)
{
    const struct time_slice *a = left, *b = right;
    int order = compare_falling(a->share, b->share);

    return order ? order : (int)a->part - (int)b->part;
}

/* An entry shows whole or not at all, since part of a figure would read as another. */
static int draw_legend(const struct time_slices *slices, int y, int end)
{
    int x = 0;

    for (const struct time_slice *slice = slices->list; slice < slices->list + slices->count;
         slice++) {
        char text[128];
        int width =
            1 + snprintf(text, sizeof(text), " %s %s %.0f%%", time_part_names[slice->part].key,
                         human_seconds(slice->seconds).text, 100 * slice->share);

        if (width > COLS)
            continue;
        if (x + width > COLS) {
            x = 0;
            y++;
        }
        if (y >= end)
            return end;
        put_fill(y, x, 1, &fills[slice->part]);
        put_text(y, x + 1, width - 1, A_NORMAL, "%s", text);
        x += width + LEGEND_GAP;
    }
    return y + 1;
}

int draw_system(const struct frame_system *system, int y, int end)
{
    struct time_slices slices = time_slices_of(system->time_spent);
    int usual_end = y + 2 + LEGEND_LINES;

    if (!*system->jobs.text || y >= end)
        return y;
    draw_figures(system, y++);
    /* A bar says nothing without a line for its legend. */
    if (!system->follows_threads || y + 2 > end)
        return y;
    draw_bar(&slices, y++);
    /* A small window then loses the parts that matter least. */
    qsort(slices.list, slices.count, sizeof(*slices.list), largest_first);
    y = draw_legend(&slices, y, end);
    y = y > usual_end ? y : usual_end;
    return y < end ? y : end;
}
