/* Turns keys into changes of state, and filters and sorts the rows that draw.c shows. */
#include "view/top/browser.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/ranking.h"
#include "view/top/terminal.h"

/* How far back a live run can be stepped: 5 minutes by default. Each frame more costs its rows. */
#define LIVE_FRAMES 300
#define LONG_STEP 10

const struct top_column top_columns[TOP_COLUMNS] = {
    {"load", UNIT_FRACTION, offsetof(struct figures, capacity.load)},
    {"util", UNIT_FRACTION, offsetof(struct figures, utilization)},
    {"done/s", UNIT_NUMBER, offsetof(struct figures, throughput)},
    {"queue", UNIT_NUMBER, offsetof(struct figures, mean_queue)},
    {"max", UNIT_COUNT, offsetof(struct figures, n_max)},
    {"resp", UNIT_SECONDS, offsetof(struct figures, response_time)},
    {"p99", UNIT_SECONDS, offsetof(struct figures, p99)},
};

double column_value(size_t column, const struct row *row)
{
    return *(const double *)((const char *)&row->figures + top_columns[column].figure);
}

int browser_add(struct browser *browser, const struct analysis *interval)
{
    struct history *history = &browser->history;

    /* From then on it is the user's to change. */
    if (!history->frame_count)
        browser->owners.by = interval->by;
    /* A paused run keeps more, so that what is on the screen stays as long as it can. */
    while (browser->is_live && history->frame_count > 1 &&
           (history_is_full(history) || (history->frame_count >= LIVE_FRAMES && browser->frame))) {
        history_drop_oldest(history);
        browser->frame -= browser->frame > 0;
    }
    if (browser->is_live && !browser->is_paused)
        browser->frame = history->frame_count;
    return history_add(history, interval);
}

static int compare_rows(const void *left, const void *right, void *context)
{
    const struct row *a = *(const struct row *const *)left, *b = *(const struct row *const *)right;
    size_t sort = *(const size_t *)context;
    int order = 0;

    if (sort == COLUMN_LOAD)
        order = compare_pressure(&a->figures, &b->figures);
    else if (sort != SORT_BY_NAME)
        order = compare_falling(column_value(sort, a), column_value(sort, b));
    return order ? order : (a > b) - (a < b);
}

/* Every label is "kind:name", so the colon is always there. */
static bool passes_filter(const char *filter, const char *label)
{
    return strcasestr(label, filter) || fnmatch(filter, label, 0) == 0 ||
           fnmatch(filter, strchr(label, ':') + 1, 0) == 0;
}

int browser_arrange(struct browser *browser)
{
    const struct frame *frame;

    browser->listed_count = browser->cursor = 0;
    if (!browser->history.frame_count)
        return 0;
    frame = &browser->history.frames[browser->frame];
    free(browser->listed);
    browser->listed = calloc(frame->row_count + 1, sizeof(const struct row *));
    if (!browser->listed)
        return -ENOMEM;
    for (size_t i = 0; i < frame->row_count; i++)
        if (passes_filter(browser->filter, frame->rows[i].label.text))
            browser->listed[browser->listed_count++] = &frame->rows[i];
    qsort_r(browser->listed, browser->listed_count, sizeof(const struct row *), compare_rows,
            &browser->sort);
    for (size_t i = 0; i < browser->listed_count; i++)
        if (strcmp(browser->listed[i]->label.text, browser->selected.text) == 0)
            browser->cursor = i;
    return browser->page == PAGE_OWNERS
               ? owner_page_arrange(&browser->owners, frame, browser->selected.text)
               : 0;
}

static size_t moved(size_t index, long step, size_t count)
{
    long target = (long)index + step;

    return target < 0 ? 0 : (size_t)target >= count ? count - 1 : (size_t)target;
}

static void move_cursor(struct browser *browser, long step)
{
    struct owner_page *owners = &browser->owners;

    if (browser->page == PAGE_OWNERS && owner_page_count(owners))
        owner_page_select(owners, moved(owners->cursor, step, owner_page_count(owners)));
    else if (browser->page != PAGE_OWNERS && browser->listed_count)
        browser->selected =
            browser->listed[moved(browser->cursor, step, browser->listed_count)]->label;
}

static void step_time(struct browser *browser, long step)
{
    if (!browser->history.frame_count)
        return;
    browser->frame = moved(browser->frame, step, browser->history.frame_count);
    browser->is_paused = true;
}

static void set_paused(struct browser *browser, bool is_paused)
{
    if (!is_paused)
        step_time(browser, HISTORY_FRAMES_MAX);
    browser->is_paused = is_paused;
}

static bool is_enter(int key)
{
    return key == '\r' || key == '\n' || key == KEY_ENTER;
}

static void type_filter(struct browser *browser, int key)
{
    size_t length = strlen(browser->filter);

    if (is_enter(key) || key == KEY_ESCAPE)
        browser->is_typing_filter = false;
    if (key == KEY_ESCAPE)
        length = 0;
    else if (key == KEY_BACKSPACE || key == '\b' || key == 0x7f)
        while (length && (browser->filter[--length] & 0xc0) == 0x80)
            continue;
    else if (key >= ' ' && key <= 0xff && length + 1 < sizeof(browser->filter))
        browser->filter[length++] = (char)key;
    browser->filter[length] = '\0';
}

static void navigate(struct browser *browser, int key)
{
    const struct {
        int key, other_key;
        void (*go)(struct browser *browser, long step);
        long step;
    } moves[] = {
        {KEY_UP, 'k', move_cursor, -1},
        {KEY_DOWN, 'j', move_cursor, 1},
        {KEY_PPAGE, KEY_PPAGE, move_cursor, -LINES / 2},
        {KEY_NPAGE, KEY_NPAGE, move_cursor, LINES / 2},
        {KEY_LEFT, 'h', step_time, -1},
        {KEY_RIGHT, 'l', step_time, 1},
        {KEY_SLEFT, '<', step_time, -LONG_STEP},
        {KEY_SRIGHT, '>', step_time, LONG_STEP},
        {KEY_HOME, 'g', step_time, -HISTORY_FRAMES_MAX},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(moves); i++)
        if (key == moves[i].key || key == moves[i].other_key)
            moves[i].go(browser, moves[i].step);
}

/* False for a key that turns no page. */
static bool turn_page(struct browser *browser, int key)
{
    bool is_at_list = browser->page == PAGE_LIST;

    if ((is_enter(key) || key == 'o') && is_at_list && browser->listed_count) {
        move_cursor(browser, 0);
        browser->page = key == 'o' ? PAGE_OWNERS : PAGE_STATION;
    } else if (key == 'o' && browser->page == PAGE_STATION) {
        browser->page = PAGE_OWNERS;
    } else if (is_enter(key) || key == 'o' || (key == KEY_ESCAPE && !is_at_list)) {
        browser->page = PAGE_LIST;
    } else {
        return false;
    }
    return true;
}

static void obey(struct browser *browser, int key)
{
    struct owner_page *owners = &browser->owners;

    if (key == 'b' && browser->page == PAGE_OWNERS && grouping_has_owners(owners->by)) {
        owners->by = owners->by == BY_CGROUP ? BY_PROGRAM : BY_CGROUP;
    } else if (key == 'a' && browser->page == PAGE_OWNERS && owner_page_has_pool(owners)) {
        owners->shows_pool = !owners->shows_pool;
    } else if (key == '/' || key == KEY_ESCAPE) {
        browser->page = PAGE_LIST;
        browser->filter[0] = '\0';
        browser->is_typing_filter = key == '/';
    } else if (key == 's' || key == 'S') {
        browser->sort = (browser->sort + (key == 's' ? 1 : SORT_BY_NAME)) % (SORT_BY_NAME + 1);
    } else if ((key == ' ' || key == 'p') && browser->is_live) {
        set_paused(browser, !browser->is_paused);
    } else if (key == KEY_END || key == 'G') {
        set_paused(browser, false);
    } else if (key == '?' || key == KEY_F(1)) {
        browser->shows_help = true;
    } else {
        navigate(browser, key);
    }
}

bool browser_press(struct browser *browser, int key)
{
    if (key != KEY_RESIZE)
        notes_clear(&browser->notice);
    if (key == KEY_RESIZE || key == ('L' & 0x1f))
        clearok(curscr, true);
    else if (browser->is_typing_filter)
        type_filter(browser, key);
    else if (key == 'q')
        return false;
    else if (browser->shows_help)
        browser->shows_help = false;
    else if (!turn_page(browser, key))
        obey(browser, key);
    return true;
}

void browser_free(struct browser *browser)
{
    owner_page_clear(&browser->owners);
    history_free(&browser->history);
    free(browser->listed);
}
