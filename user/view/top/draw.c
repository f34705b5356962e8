/* The pages of `opstat top` but that of owners: the list, one station, and the help. */
#include <string.h>

#include "analysis/limit.h"
#include "analysis/ranking.h"
#include "view/top/browser.h"
#include "view/top/terminal.h"
#include "view/writing.h"

#define NAME_WIDTH_MIN 14
#define CELL_WIDTH 7
#define SPARK_WIDTH_MIN 12
#define SPARK_WIDTH_MAX 120
/* The title and the headings above the list; a remark and the keys below it. */
#define LIST_TOP 2
#define LIST_BOTTOM 2
/* In a low window the system view gives way, to leave the list its headings and three rows. */
#define LIST_LINES_MIN 4

static const struct frame *current_frame(const struct browser *browser)
{
    return &browser->history.frames[browser->frame];
}

static void draw_title(const struct browser *browser)
{
    const struct frame *frame = current_frame(browser);
    char position[64] = "live";

    if (!browser->is_live || browser->is_paused)
        snprintf(position, sizeof(position), "%s%zu/%zu", browser->is_live ? "paused " : "",
                 browser->frame + 1, browser->history.frame_count);
    put_text(0, 0, COLS, A_BOLD, "opstat  %s  %s, %s  %s", position,
             human_start(frame->start_ns, frame->duration_ns, frame->has_wall_clock, browser->times)
                 .text,
             human_seconds(seconds_of(frame->duration_ns)).text, browser->origin);
}

/* As in the ranking, utilization stands in where the load is unknown. */
static double spark_value(size_t column, const struct row *row)
{
    if (!row)
        return NAN;
    return column == COLUMN_LOAD ? station_pressure(&row->figures) : column_value(column, row);
}

/* Ends at the current frame. Shares run from 0 to 1, and anything else up to its own peak. */
static void draw_sparkline(const struct browser *browser, const struct row *row, size_t column,
                           int y, int x, attr_t style)
{
    /* Stations seldom come or go, so in earlier frames the row is probably at the same index. */
    size_t hint = (size_t)(row - current_frame(browser)->rows);
    int width = COLS - x < SPARK_WIDTH_MAX ? COLS - x : SPARK_WIDTH_MAX;
    double values[SPARK_WIDTH_MAX], peak = 1e-300;

    for (int age = 0; age < width; age++) {
        const struct row *then =
            (size_t)age > browser->frame
                ? NULL
                : frame_find(current_frame(browser) - age, row->label.text, hint);

        values[age] = spark_value(column, then);
        peak = top_columns[column].unit == UNIT_FRACTION ? 1 : fmax(peak, values[age]);
    }
    for (int age = 0; age < width; age++)
        put_spark(y, x + width - 1 - age, style, values[age] / peak);
}

static int name_width(const struct browser *browser)
{
    int room = COLS - TOP_COLUMNS * CELL_WIDTH - SPARK_WIDTH_MIN - 3, width = NAME_WIDTH_MIN;

    for (size_t i = 0; i < browser->listed_count; i++) {
        int length = (int)strlen(browser->listed[i]->label.text);

        if (length > width)
            width = length < room ? length : room > width ? room : width;
    }
    return width;
}

static size_t spark_column(const struct browser *browser)
{
    return browser->sort == SORT_BY_NAME ? COLUMN_LOAD : browser->sort;
}

static void draw_headings(const struct browser *browser, int y, int x)
{
    put_text(y, 0, COLS, A_REVERSE, "station%s", browser->sort == SORT_BY_NAME ? "*" : "");
    for (size_t i = 0; i < TOP_COLUMNS; i++, x += CELL_WIDTH) {
        const char *heading = top_columns[i].heading;

        put_text(y, x, CELL_WIDTH, A_REVERSE, "%*s%s", CELL_WIDTH - (int)strlen(heading),
                 i == browser->sort ? "*" : "", heading);
    }
    put_text(y, x + 3, COLS, A_REVERSE, "%s so far", top_columns[spark_column(browser)].heading);
}

static void draw_row(const struct browser *browser, size_t index, int y, int x)
{
    const struct row *row = browser->listed[index];
    attr_t style = index == browser->cursor ? A_REVERSE : A_NORMAL;

    put_text(y, 0, x, style, "%s", row->label.text);
    for (size_t i = 0; i < TOP_COLUMNS; i++, x += CELL_WIDTH)
        put_text(y, x, CELL_WIDTH, style, "%*s", CELL_WIDTH,
                 human_value(top_columns[i].unit, column_value(i, row)).text);
    put_text(y, x + 1, 1, warning_style(), "%s", *row->remarks ? "!" : "");
    draw_sparkline(browser, row, spark_column(browser), y, x + 3, A_NORMAL);
}

size_t scroll_to_show(size_t first, size_t cursor, size_t count, size_t height)
{
    if (first + height > count)
        first = count > height ? count - height : 0;
    if (cursor < first)
        return cursor;
    return cursor >= first + height ? cursor + 1 - height : first;
}

static void draw_list(struct browser *browser)
{
    int end = LINES - LIST_BOTTOM;
    int top = draw_system(&current_frame(browser)->system, 1, end - LIST_LINES_MIN) + 1;
    size_t height = end > top ? (size_t)(end - top) : 1;
    uint64_t homeless = current_frame(browser)->lost_events;
    int x = name_width(browser);

    browser->scroll =
        scroll_to_show(browser->scroll, browser->cursor, browser->listed_count, height);
    draw_headings(browser, top - 1, x);
    for (size_t i = 0; i < height && browser->scroll + i < browser->listed_count; i++)
        draw_row(browser, browser->scroll + i, top + (int)i, x);
    if (!browser->listed_count)
        put_text(top, 0, COLS, A_NORMAL, "No station%s.", *browser->filter ? " matches" : "");
    else if (homeless)
        put_text(LINES - 2, 0, COLS, warning_style(), "%llu lost events belong to no station shown",
                 (unsigned long long)homeless);
    else
        put_text(LINES - 2, 0, COLS, warning_style(), "%s",
                 browser->listed[browser->cursor]->remarks);
}

static struct human band_name(const struct band *band)
{
    struct human name;

    if (band->first == band->last)
        snprintf(name.text, sizeof(name.text), "%u%s", band->first, band->or_more ? "+" : "");
    else
        snprintf(name.text, sizeof(name.text), "%u-%u", band->first, band->last);
    return name;
}

static void draw_distribution(const struct row *row, int y)
{
    const int bar_x = 40;
    double peak = 0;

    for (size_t i = 0; i < row->band_count; i++)
        peak = fmax(peak, row->bands[i].share);
    if (row->band_count)
        put_text(y++, 0, COLS, A_REVERSE, "%11s %9s %8s %7s", "present", "arrivals", "resp",
                 "time");
    for (const struct band *band = row->bands; band < row->bands + row->band_count; band++, y++) {
        put_text(y, 0, bar_x, A_NORMAL, "%11s %9s %8s %7s", band_name(band).text,
                 human_percent(band->arrival_share).text, human_seconds(band->response_time).text,
                 human_percent(band->share).text);
        put_bar(y, bar_x, COLS - bar_x, band->share / peak);
    }
}

static void draw_capacity(const struct capacity *capacity, int y)
{
    struct sentence text = capacity_words(capacity);

    if (!isnan(capacity->load))
        sentence_add(&text, ", load %s", human_percent(capacity->load).text);
    put_text(y, 0, COLS, A_NORMAL, "capacity %s", text.text);
}

static void draw_station(const struct browser *browser)
{
    static const size_t charted[] = {COLUMN_THROUGHPUT, COLUMN_QUEUE, COLUMN_RESPONSE};
    const struct row *row = frame_find(current_frame(browser), browser->selected.text, 0);
    int y = 1;

    put_text(y++, 0, COLS, A_REVERSE, "%s", browser->selected.text);
    if (!row) {
        put_text(y, 0, COLS, A_NORMAL, "It was not there in this interval.");
        return;
    }
    for (size_t i = 0; i < ARRAY_LENGTH(charted); i++, y++) {
        const struct top_column *column = &top_columns[charted[i]];

        put_text(y, 0, 16, A_NORMAL, "%-6s %7s", column->heading,
                 human_value(column->unit, column_value(charted[i], row)).text);
        draw_sparkline(browser, row, charted[i], y, 16, A_NORMAL);
    }
    draw_capacity(&row->figures.capacity, y++);
    y = put_paragraph(y, A_BOLD, row->verdict);
    y = put_paragraph(y, warning_style(), row->remarks);
    draw_distribution(row, y + (y + (int)row->band_count + 3 <= LINES));
}

static void draw_help(void)
{
    static const char *const help[] = {
        "Up Down, k j    select a station; PgUp and PgDn move faster",
        "Enter           its queue distribution and verdict, and back",
        "o               its owners and who delays them, and back; needs --by",
        "b, a            there: by cgroup or by program; one CPU or all together",
        "s S             sort by the next or the previous column, marked *",
        "/               filter by part of a name or a glob; Esc clears it",
        "Space, p        pause the screen; measuring goes on",
        "Left Right, h l step through time; < and > take ten steps",
        "Home End, g G   the first interval; the last, and resume",
        "q               quit",
        "",
        "load    throughput over capacity; while unknown, util ranks the station",
        "util    share of the time with at least one job present",
        "done/s  completions a second",
        "queue   mean number of jobs present, and max the most",
        "resp    mean response time, and p99 its 99th percentile",
        "!       a remark: select the station to read it",
        "",
        "With --jobs, the bar above the list shows where a job's time goes.",
    };

    for (size_t i = 0; i < ARRAY_LENGTH(help); i++)
        put_text(LIST_TOP + (int)i, 0, COLS, A_NORMAL, "%s", help[i]);
}

static void draw_owner_keys(const struct browser *browser, int y)
{
    const struct owner_page *page = &browser->owners;
    const char *regroup = page->by == BY_CGROUP ? "  b by program" : "  b by cgroup";
    char pool[64] = "";

    if (owner_page_has_pool(page) && page->shows_pool)
        snprintf(pool, sizeof(pool), "  a %.40s alone", browser->selected.text);
    else if (owner_page_has_pool(page))
        snprintf(pool, sizeof(pool), "  a all %s", page->place.ownership->kind->wording.plural);
    put_text(y, 0, COLS, A_REVERSE, "q quit  ? help  o list%s%s  %s",
             grouping_has_owners(page->by) ? regroup : "", pool,
             browser->is_live ? "Space pause" : "Left Right time");
}

static void draw_keys(const struct browser *browser)
{
    int y = LINES - 1;

    if (browser->shows_help)
        put_text(y, 0, COLS, A_REVERSE, "Any key returns");
    else if (browser->is_typing_filter)
        put_text(y, 0, COLS, A_REVERSE, "filter: %s_", browser->filter);
    else if (browser->page == PAGE_OWNERS)
        draw_owner_keys(browser, y);
    else
        put_text(y, 0, COLS, A_REVERSE, "q quit  ? help  Enter %s%s  s sort  %s  / filter%s%s",
                 browser->page == PAGE_LIST ? "details" : "list",
                 *browser->filter ? "" : "  o owners",
                 browser->is_live ? "Space pause" : "Left Right time", *browser->filter ? ": " : "",
                 browser->filter);
}

/* Just above the keys. A line more than the text needs allows for wrapping at words. */
static void draw_notice(const struct notes *notice)
{
    int y = LINES - 1;

    for (size_t i = 0; i < notice->count; i++)
        y -= (int)strlen(notice->text[i]) / (COLS > 0 ? COLS : 1) + 2;
    for (size_t i = 0; i < notice->count; i++)
        y = put_paragraph(y > LIST_TOP ? y : LIST_TOP, warning_style(), notice->text[i]);
}

void browser_draw(struct browser *browser)
{
    erase();
    if (browser->shows_help)
        draw_help();
    else if (browser->page == PAGE_STATION)
        draw_station(browser);
    else if (browser->page == PAGE_OWNERS)
        browser_draw_owners(browser);
    else if (browser->history.frame_count)
        draw_list(browser);
    draw_notice(&browser->notice);
    /* Last, so that a tiny window keeps these two. */
    if (browser->history.frame_count)
        draw_title(browser);
    else
        put_text(0, 0, COLS, A_BOLD, "opstat  measuring the first interval");
    draw_keys(browser);
    refresh();
}
