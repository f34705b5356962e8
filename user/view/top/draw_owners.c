/* The page of a station's owners: a list, and under it who delays the one selected. */
#include "analysis/owner_names.h"
#include "view/top/browser.h"
#include "view/top/terminal.h"

#define NAME_WIDTH_MIN 20
#define CELL_WIDTH 9
#define CELLS 5
/* The title and the headings. */
#define LIST_TOP 2
/* The most lines for the selected owner's name and causes. More would leave the list too few. */
#define CAUSES_HEIGHT 8
/* A sentence gets its lines only in a window of this height. */
#define SENTENCE_HEIGHT 3
#define SENTENCE_FROM_LINES 20
#define CAUSE_NAME_X 17

static int within(int value, int least, int most)
{
    return value < least ? least : value > most ? most : value;
}

static int name_width(void)
{
    return within(COLS - CELLS * CELL_WIDTH, NAME_WIDTH_MIN, SHORT_NAME_COLUMNS_MAX);
}

/* A narrow window loses whole cells, since part of a figure would read as another. */
static void draw_cells(int y, attr_t style, const char *const cells[CELLS])
{
    for (int i = 0; i < CELLS && name_width() + (i + 1) * CELL_WIDTH <= COLS; i++)
        put_text(y, name_width() + i * CELL_WIDTH, CELL_WIDTH, style, "%*s", CELL_WIDTH, cells[i]);
}

/* It may run up to the first heading. The position shows only whole, and if the list scrolls. */
static void draw_title(const struct owner_page *page, size_t rows)
{
    size_t count = owner_page_count(page);
    int width = name_width() + CELL_WIDTH - (int)sizeof("queue");
    char title[sizeof(page->place.name.text) + 16], position[48];
    int length =
        snprintf(title, sizeof(title), "%s by %s", page->place.name.text, grouping_name(page->by));

    length += snprintf(position, sizeof(position), ", %zu/%zu", page->cursor + 1, count);
    put_text(1, 0, width, A_REVERSE, "%s%s", title,
             count > rows && length <= width && length <= COLS ? position : "");
}

static void draw_headings(const struct owner_page *page, size_t rows)
{
    const struct ownership *ownership = page->place.ownership;
    const struct kind_figures *kind = kind_figures(ownership->kind);
    const char *use = kind->serving_seconds ? "ran" : kind->bytes ? "bytes" : "";

    put_text(1, 0, COLS, A_REVERSE, "%s", "");
    draw_cells(1, A_REVERSE,
               (const char *[]){"queue", ownership->is_waiting_at_most ? "waited<=" : "waited",
                                "done/s", "resp", use});
    draw_title(page, rows);
}

static void draw_owner(const struct owner_page *page, size_t index, int y)
{
    const struct ownership *ownership = page->place.ownership;
    const struct kind_figures *kind = kind_figures(ownership->kind);
    const struct owner_figures *owner = &ownership->owners[index];
    attr_t style = index == page->cursor ? A_REVERSE : A_NORMAL;
    struct human use = {""};

    if (kind->serving_seconds)
        use = human_seconds(owner->running_seconds);
    else if (kind->bytes)
        use = human_bytes(owner->bytes);
    put_text(y, 0, name_width(), style, "%s",
             owner_short_name(ownership, owner->name, owner->label, name_width()).text);
    draw_cells(y, style,
               (const char *[]){human_number(owner->mean_queue).text,
                                human_seconds(owner->waiting_seconds).text,
                                human_number(owner->throughput).text,
                                human_seconds(owner->response_time).text, use.text});
}

static void draw_cause(const struct ownership *ownership, const struct owner_figures *victim,
                       const struct delay *delay, int y)
{
    struct phrase words = delay_words(ownership->kind, victim->name, delay->name);
    int width = within(COLS - CAUSE_NAME_X, 0, name_width() + CELL_WIDTH);
    int bar_x = CAUSE_NAME_X + width + 1;
    struct short_name name = owner_short_name(ownership, delay->name, delay->label, width);

    put_text(y, 0, bar_x, A_NORMAL, "%7s %7s  %s", human_percent(delay->share).text,
             human_seconds(delay->seconds).text, *words.text ? words.text : name.text);
    put_bar(y, bar_x, COLS - bar_x, delay->share);
}

/* In the lines from `y` to just before `end`. The last of them sums the causes that do not fit. */
static void draw_causes(const struct ownership *ownership, const struct owner_figures *owner, int y,
                        int end)
{
    double rest = 1;

    for (size_t i = 0; i < owner->delay_count && y < end; i++, y++) {
        if (i > 0 && y + 1 == end && i + 1 < owner->delay_count)
            put_text(y, 0, COLS, A_NORMAL, "%7s %7s  (%zu more)", human_percent(rest).text,
                     human_seconds(rest * owner->waiting_seconds).text, owner->delay_count - i);
        else
            draw_cause(ownership, owner, &owner->delayed_by[i], y);
        rest -= owner->delayed_by[i].share;
    }
}

/* The name in full, since the list has only its label, and then why it waited. */
static void draw_selected(const struct owner_page *page, int y, int end)
{
    const struct ownership *ownership = page->place.ownership;
    const struct owner_figures *owner = &ownership->owners[page->cursor];
    char name[FITTED_SIZE(OWNER_CGROUP_SIZE)];
    struct ruler ruler = {0};

    copy_fitted(&ruler, name, within(COLS, 0, OWNER_CGROUP_SIZE), owner->name);
    ruler_free(&ruler);
    put_text(y++, 0, COLS, A_REVERSE, "%s", name);
    if (owner->waiting_seconds > 0)
        put_text(y++, 0, COLS, A_NORMAL, "waited %s%s%s%s",
                 ownership->is_waiting_at_most ? "up to " : "",
                 human_seconds(owner->waiting_seconds).text,
                 owner->lacks_delays ? "; no cause is known: " : ", delayed by:",
                 owner->lacks_delays ? reason_text(REASON_WAITS_GO_ON) : "");
    else
        put_text(y++, 0, COLS, A_NORMAL, "did not wait");
    draw_causes(ownership, owner, y, end);
}

static void draw_sentence(const struct browser *browser, int y)
{
    struct notes notes;

    notes_clear(&notes);
    owner_findings(&browser->owners.place, &notes);
    owner_remarks(&browser->owners.place, browser->is_live, &notes);
    if (notes.count)
        put_paragraph(y, A_BOLD, notes.text[0]);
}

static void draw_absence(const struct browser *browser)
{
    const struct place *place = &browser->owners.place;
    char text[400];

    put_text(1, 0, COLS, A_REVERSE, "%s", place->count ? place->name.text : browser->selected.text);
    if (!grouping_has_owners(browser->owners.by))
        snprintf(text, sizeof(text),
                 "To see whose work this is, and who delays whom, start top with --by cgroup or "
                 "--by program.%s",
                 browser->is_live ? "" : " A recording must have been made with --by.");
    else if (!frame_find(&browser->history.frames[browser->frame], browser->selected.text, 0))
        snprintf(text, sizeof(text), "It was not there in this interval.");
    else if (place->count)
        snprintf(text, sizeof(text), "It had no jobs in this interval.");
    else
        snprintf(text, sizeof(text), "No owners: %s.", no_owners_advice(browser->is_live));
    put_paragraph(LIST_TOP, A_NORMAL, text);
}

void browser_draw_owners(struct browser *browser)
{
    struct owner_page *page = &browser->owners;
    size_t count = owner_page_count(page);
    int end = LINES - 1 - (LINES >= SENTENCE_FROM_LINES ? SENTENCE_HEIGHT : 0);
    int below = within((end - LIST_TOP + 1) / 2, 0, CAUSES_HEIGHT);
    int height = within(end - LIST_TOP - (below < 2 ? 0 : below), 1, LINES);

    if (!count) {
        draw_absence(browser);
        return;
    }
    page->scroll = scroll_to_show(page->scroll, page->cursor, count, (size_t)height);
    draw_headings(page, (size_t)height);
    for (int i = 0; i < height && page->scroll + i < count; i++)
        draw_owner(page, page->scroll + i, LIST_TOP + i);
    if (below >= 2)
        draw_selected(page, LIST_TOP + height, end);
    if (end < LINES - 1)
        draw_sentence(browser, end);
}
