/* Chooses the owners that the page names, and writes their sections and tables. */
#include "view/html/owners.h"

#include <stdlib.h>
#include <string.h>

#include "analysis/owner_findings.h"
#include "analysis/owner_names.h"

/* Holds most units' names, and takes three lines at the head of a matrix's column. */
#define NAME_COLUMNS 40

/* The hues from c7 on differ from the first six in lightness too, for colour-blind readers. */
static const char style[] =
    ":root{--rest:#c3c9d4;--shade:200,90,0}.c7{color:#6cc3e8}.c8{color:#f2c14e}.c9{color:#9bd17a}"
    ".c10{color:#f0a3c0}.c11{color:#4b3b9c}.c12{color:#6b4226}\n"
    "@media screen and (prefers-color-scheme:dark){:root{--rest:#465062;--shade:230,120,30}"
    ".c7{color:#1f7396}.c8{color:#96651a}.c9{color:#4a7f2c}.c10{color:#a33f6b}.c11{color:#7565d6}"
    ".c12{color:#ecdcc8}}\n"
    ".area{fill:currentColor;shape-rendering:crispEdges}.area.c6,.swatch.c6{color:var(--rest)}\n"
    ".findings .blame{border-color:var(--c3)}\n"
    ".swatch{display:inline-block;flex:none;width:10px;height:10px;margin-right:5px;"
    "background:currentColor}\n"
    ".owner{display:inline-flex;align-items:baseline;overflow-wrap:anywhere}\n"
    ".owners td.text{min-width:11em}.owners small{display:block;color:var(--quiet)}"
    ".owners th,.owners td{padding-inline:6px}\n"
    ".matrix{width:auto}.matrix th,.matrix td{padding-inline:6px}.matrix small{display:block}"
    ".matrix .owner{color:var(--ink);min-width:11em;max-width:16em}\n"
    ".matrix thead .owner{flex-direction:column;align-items:end;min-width:6em;max-width:12em}"
    ".matrix thead .swatch{margin:0 0 2px}\n"
    ".matrix th:first-child{position:sticky;left:0;background:var(--paper);text-align:left}"
    ".matrix tbody th{vertical-align:middle}\n"
    ".matrix td[style]{background:rgba(var(--shade),calc(var(--share)*.5))}\n"
    "@media (max-width:560px){.by-owner text:not(.title){font-size:26px}}\n"
    "@media print{.matrix thead .owner{min-width:0}.matrix th,.matrix td{padding-inline:3px}"
    ".charts.by-owner{display:block}.by-owner svg{max-width:120mm}}\n";

bool is_other(const char *name)
{
    return strcmp(name, OWNER_OTHER) == 0;
}

static struct owned list_owners(const struct ownership *ownership, struct station_label name,
                                const struct figures *stations, size_t count)
{
    struct owned owned = {ownership, name, stations, count, .listed_count = 0};

    if (!ownership || !ownership->count)
        return (struct owned){0};
    for (size_t i = 0; i < ownership->count && owned.listed_count < OWNERS_LISTED; i++)
        if (!is_other(ownership->owners[i].name))
            owned.listed[owned.listed_count++] = &ownership->owners[i];
    return owned;
}

static void add_story(struct report_owners *owners, const struct place *place)
{
    struct owner_story story = {.place = place->name};
    size_t at = STORIES_MAX;

    for (size_t i = 0; i < place->ownership->count; i++)
        story.waiting_seconds += place->ownership->owners[i].waiting_seconds;
    while (at && owners->stories[at - 1].waiting_seconds < story.waiting_seconds)
        at--;
    if (at < STORIES_MAX)
        owner_findings(place, &story.findings);
    if (!story.findings.count)
        return;
    for (size_t i = STORIES_MAX - 1; i > at; i--)
        owners->stories[i] = owners->stories[i - 1];
    owners->stories[at] = story;
}

/* The place's own ownership lasts only until the next place. */
static int add_pool(struct report_owners *owners, const struct place *place, enum grouping by)
{
    struct ownership *pool = &owners->pools[owners->pool_count];

    if (ownership_analyse(pool, place->first, place->count, by))
        return -ENOMEM;
    owners->owned[owners->pool_count++] =
        list_owners(pool, place->name, place->first, place->count);
    owners->count = owners->pool_count;
    return 0;
}

static int add_places(struct report_owners *owners, const struct report *report)
{
    struct place place = {0};
    int result;

    while ((result = place_next(&place, report->run)) > 0) {
        add_story(owners, &place);
        owner_remarks(&place, report->time_source == TIMES_LIVE, &owners->remarks);
        if (place.count > 1 && place.ownership->count &&
            add_pool(owners, &place, report->run->by)) {
            place_free(&place);
            return -ENOMEM;
        }
    }
    return result;
}

int report_owners_prepare(struct report_owners *owners, const struct report *report, size_t charted)
{
    owners->owned = calloc(KINDS_MAX + charted, sizeof(*owners->owned));
    if (!owners->owned || add_places(owners, report))
        return -ENOMEM;
    for (size_t rank = 0; rank < charted; rank++) {
        const struct figures *figures = report->stations[rank].figures;

        owners->owned[owners->count++] =
            list_owners(figures->ownership, station_label(figures->station), figures, 1);
    }
    return colour_owners(owners);
}

void report_owners_free(struct report_owners *owners)
{
    for (size_t i = 0; i < KINDS_MAX; i++)
        ownership_free(&owners->pools[i]);
    free(owners->owned);
    free(owners->colourings);
}

const char *report_owners_style(const struct report_owners *owners)
{
    for (size_t i = 0; i < owners->count; i++)
        if (owners->owned[i].ownership)
            return style;
    return "";
}

static struct short_name short_name(const struct owned *owned, const char *name, const char *label)
{
    return owner_short_name(owned->ownership, name, label, NAME_COLUMNS);
}

/* Offers a line break after each dot and slash, where a browser would break inside a word. */
static void write_breakable(FILE *out, const struct short_name *name)
{
    char part[sizeof(name->text)];

    for (const char *rest = name->text; *rest; rest += strlen(part)) {
        snprintf(part, sizeof(part), "%.*s", (int)strcspn(rest + 1, "./") + 2, rest);
        if (rest != name->text)
            fputs("<wbr>", out);
        html_text(out, part);
    }
}

/* <bdi> keeps a name in a right-to-left script from reordering what stands beside it. */
void write_owner_name(const struct report *report, const struct owned *owned, const char *name,
                      const char *label)
{
    struct short_name shown = short_name(owned, name, label);
    enum hue hue = owner_hue(report->owners, name);
    FILE *out = report->out;

    fputs("<span class=owner title=\"", out);
    html_text(out, name);
    fputs("\">", out);
    if (hue != HUE_GREY)
        fprintf(out, "<b class=\"swatch c%d\"></b>", hue);
    fputs("<bdi>", out);
    write_breakable(out, &shown);
    fputs("</bdi></span>", out);
}

void write_waiting(FILE *out, const char *tag, const struct owned *owned, double seconds)
{
    html_element(out, tag, "%s%s",
                 owned->ownership->is_waiting_at_most && seconds > 0 ? "up to " : "",
                 human_seconds(seconds).text);
}

/* The figure that only this kind's owners have: bytes, or time running. NULL if there is none. */
static const char *own_heading(const struct owned *owned)
{
    const struct kind_figures *kind = kind_figures(owned->ownership->kind);

    return kind->bytes ? "bytes" : kind->serving_seconds ? "ran" : NULL;
}

static void write_figures(FILE *out, const struct owned *owned, const struct owner_figures *owner)
{
    html_element(out, "td", "%s", human_number(owner->mean_queue).text);
    html_element(out, "td", "%s", human_value(UNIT_PER_SECOND, owner->throughput).text);
    html_element(out, "td", "%s", human_seconds(owner->response_time).text);
    write_waiting(out, "td", owned, owner->waiting_seconds);
    if (kind_figures(owned->ownership->kind)->bytes)
        html_element(out, "td", "%s", human_bytes(owner->bytes).text);
    else if (own_heading(owned))
        html_element(out, "td", "%s", human_seconds(owner->running_seconds).text);
    fputs("</tr>\n", out);
}

static void write_listed(const struct report *report, const struct owned *owned,
                         const struct owner_figures *owner)
{
    FILE *out = report->out;

    fputs("<tr><td class=text>", out);
    write_owner_name(report, owned, owner->name, owner->label);
    if (strcmp(short_name(owned, owner->name, owner->label).text, owner->name) != 0)
        html_element(out, "small", "%s", owner->name);
    fputs("</td>", out);
    write_figures(out, owned, owner);
}

static void write_rest(FILE *out, const struct owned *owned)
{
    const struct ownership *ownership = owned->ownership;
    struct owner_figures rest = {0};

    for (size_t i = 0, listed = 0; i < ownership->count; i++) {
        const struct owner_figures *owner = &ownership->owners[i];

        if (listed < owned->listed_count && owner == owned->listed[listed]) {
            listed++;
            continue;
        }
        rest.mean_queue += owner->mean_queue;
        rest.throughput += owner->throughput;
        rest.waiting_seconds += owner->waiting_seconds;
        rest.running_seconds += owner->running_seconds;
        rest.bytes += owner->bytes;
    }
    rest.response_time = ratio(rest.mean_queue, rest.throughput, REASON_NO_COMPLETIONS);
    fputs("<tr><td class=text><b class=\"swatch c6\"></b><i>the rest</i></td>", out);
    write_figures(out, owned, &rest);
}

static void write_table(const struct report *report, const struct owned *owned)
{
    FILE *out = report->out;

    fputs("<figure><figcaption>The largest owners</figcaption><div class=scroll>"
          "<table class=owners><thead><tr><th class=text>owner<th>mean queue<th>throughput"
          "<th>response R<th>waited",
          out);
    if (own_heading(owned))
        html_element(out, "th", "%s", own_heading(owned));
    fputs("</tr></thead><tbody>\n", out);
    for (size_t i = 0; i < owned->listed_count; i++)
        write_listed(report, owned, owned->listed[i]);
    if (owned->listed_count < owned->ownership->count)
        write_rest(out, owned);
    fputs("</tbody></table></div></figure>\n", out);
}

static void write_untold_story(const struct report *report, const struct owned *owned)
{
    const struct place place = {owned->stations, owned->station_count, owned->name,
                                .ownership = owned->ownership};
    struct notes findings;

    for (size_t i = 0; i < STORIES_MAX; i++)
        if (strcmp(report->owners->stories[i].place.text, owned->name.text) == 0)
            return;
    notes_clear(&findings);
    owner_findings(&place, &findings);
    if (!findings.count)
        return;
    fputs("<ul class=findings>", report->out);
    html_notes(report->out, "li class=blame", &findings);
    fputs("</ul>\n", report->out);
}

static void write_owned(const struct report *report, const struct owned *owned)
{
    fputs("<div class=\"charts large by-owner\">\n", report->out);
    write_owner_plot(report, owned);
    write_table(report, owned);
    fputs("</div>\n", report->out);
    write_untold_story(report, owned);
    write_owner_matrix(report, owned);
}

void write_owner_findings(const struct report *report)
{
    for (size_t i = 0; i < STORIES_MAX; i++)
        html_notes(report->out, "li class=blame", &report->owners->stories[i].findings);
    html_notes(report->out, "li class=warn", &report->owners->remarks);
}

void write_pools_owners(const struct report *report)
{
    for (size_t i = 0; i < report->owners->pool_count; i++) {
        const struct owned *pool = &report->owners->owned[i];

        fputs("<details class=pool open><summary>", report->out);
        html_element(report->out, "h3", "%zu %s together", pool->station_count,
                     pool->ownership->kind->wording.plural);
        fputs("</summary>\n", report->out);
        write_owned(report, pool);
        fputs("</details>\n", report->out);
    }
}

void write_station_owners(const struct report *report, size_t rank)
{
    const struct owned *owned = &report->owners->owned[report->owners->pool_count + rank];
    const struct ownership *asked = report->stations[rank].figures->ownership;

    if (owned->ownership)
        write_owned(report, owned);
    else if (asked && !asked->is_known)
        html_element(report->out, "p class=quiet", "It has no owners, because %s.",
                     reason_text(REASON_NO_OWNERS));
}
