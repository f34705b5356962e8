/* What --by adds to the table: rows of owners under a station's, and who delays whom below. */
#include <string.h>

#include "analysis/owner_findings.h"
#include "analysis/owner_names.h"
#include "view/text/table.h"
#include "view/writing.h"

#define INDENT 2
/* What fits before the first figure. A longer name gets a line of its own. */
#define NAME_COLUMNS 20
/* More rows and causes would push the stations off a screen, which --explain does anyway. */
#define ROWS_OF_STATION 5
#define ROWS_OF_POOL_MEMBER 3
#define ROWS_EXPLAINED 20
#define CAUSES_EXPLAINED 6

/* Ends where the station's own figure does. Returns the column reached. */
static int write_cell(FILE *out, int at, const char *metric, struct human cell)
{
    int room = table_column_end(metric) - at - 1;

    return at + fprintf(out, " %*s", room > 0 ? room : 0, cell.text);
}

/* Only the figures that mean the same as a station's go into its columns. The rest name theirs. */
static void write_row(FILE *out, const struct kind *kind, const struct short_name *name,
                      const struct owner_figures *owner, double seconds)
{
    int at = INDENT + name->columns;

    fprintf(out, "%*s%s", INDENT, "", name->text);
    if (name->columns > NAME_COLUMNS) {
        fputc('\n', out);
        at = 0;
    }
    at = write_cell(out, at, "throughput", human_number(owner->throughput));
    at = write_cell(out, at, "mean_queue", human_number(owner->mean_queue));
    write_cell(out, at, "response_time", human_seconds(owner->response_time));
    if (kind_figures(kind)->serving_seconds)
        fprintf(out, "   ran %s", human_seconds(owner->running_seconds).text);
    else if (owner->bytes > 0)
        fprintf(out, "   %s", human_value(UNIT_BYTES_PER_SECOND, owner->bytes / seconds).text);
    fputc('\n', out);
}

static void write_cause(FILE *out, const struct ownership *ownership,
                        const struct owner_figures *victim, const struct delay *delay)
{
    struct phrase words = delay_words(ownership->kind, victim->name, delay->name);
    struct short_name name =
        owner_short_name(ownership, delay->name, delay->label, SHORT_NAME_COLUMNS_MAX);

    fprintf(out, "%*s%6s %7s  %s\n", 3 * INDENT, "", human_percent(delay->share).text,
            human_seconds(delay->seconds).text, *words.text ? words.text : name.text);
}

static void write_causes(FILE *out, const struct ownership *ownership,
                         const struct owner_figures *owner)
{
    size_t shown =
        owner->delay_count > CAUSES_EXPLAINED ? CAUSES_EXPLAINED - 1 : owner->delay_count;
    double rest = 0;

    if (!(owner->waiting_seconds > 0))
        return;
    fprintf(out, "%*swaited %s%s", 2 * INDENT, "", ownership->is_waiting_at_most ? "up to " : "",
            human_seconds(owner->waiting_seconds).text);
    if (owner->lacks_delays)
        fprintf(out, "; the cause is not known, because %s\n", reason_text(REASON_WAITS_GO_ON));
    else
        fputs(", delayed by:\n", out);
    for (size_t i = 0; i < owner->delay_count; i++) {
        if (i < shown)
            write_cause(out, ownership, owner, &owner->delayed_by[i]);
        else
            rest += owner->delayed_by[i].share;
    }
    if (shown < owner->delay_count)
        fprintf(out, "%*s%6s %7s  (%zu more)\n", 3 * INDENT, "", human_percent(rest).text,
                human_seconds(rest * owner->waiting_seconds).text, owner->delay_count - shown);
}

static void write_rest(FILE *out, const struct ownership *ownership, size_t first, double seconds)
{
    struct owner_figures rest = {0};
    struct short_name name;

    for (size_t i = first; i < ownership->count; i++) {
        const struct owner_figures *owner = &ownership->owners[i];

        rest.completions += owner->completions;
        rest.job_seconds += owner->job_seconds;
        rest.throughput += owner->throughput;
        rest.mean_queue += owner->mean_queue;
        rest.running_seconds += owner->running_seconds;
        rest.bytes += owner->bytes;
    }
    rest.response_time = ratio(rest.job_seconds, rest.completions, REASON_NO_COMPLETIONS);
    name.columns = snprintf(name.text, sizeof(name.text), "(%zu more)", ownership->count - first);
    write_row(out, ownership->kind, &name, &rest, seconds);
}

static void write_rows(const struct view_options *options, const struct ownership *ownership,
                       double seconds, size_t rows)
{
    size_t most = options->explain ? ROWS_EXPLAINED : rows;
    /* A last owner takes no more room than the line that would sum it. */
    size_t shown = ownership->count > most + 1 ? most : ownership->count;

    for (size_t i = 0; i < shown; i++) {
        const struct owner_figures *owner = &ownership->owners[i];
        struct short_name name =
            owner_short_name(ownership, owner->name, owner->label, SHORT_NAME_COLUMNS_MAX);

        write_row(options->out, ownership->kind, &name, owner, seconds);
        if (options->explain)
            write_causes(options->out, ownership, owner);
    }
    if (shown < ownership->count)
        write_rest(options->out, ownership, shown, seconds);
}

void owners_write(const struct view_options *options, const struct figures *figures)
{
    bool is_member = figures->station->kind->role == ROLE_POOL_MEMBER;

    if (figures->ownership)
        write_rows(options, figures->ownership, figures->seconds,
                   is_member ? ROWS_OF_POOL_MEMBER : ROWS_OF_STATION);
}

int owners_write_pool(const struct view_options *options, const struct figures *members,
                      size_t count, enum grouping by)
{
    struct ownership pooled = {0};
    int result = members->ownership ? ownership_analyse(&pooled, members, count, by) : 0;

    if (!result)
        write_rows(options, &pooled, members->seconds, ROWS_OF_STATION);
    ownership_free(&pooled);
    return result;
}

static void write_notes(const struct view_options *options, enum style style, struct notes *notes)
{
    for (size_t i = 0; i < notes->count; i++) {
        set_style(options, style);
        write_hanging(options->out, 2 * INDENT, notes->text[i]);
        set_style(options, STYLE_PLAIN);
    }
    notes_clear(notes);
}

int owners_write_findings(const struct view_options *options, const struct analysis *analysis)
{
    bool is_live = options->provenance && options->provenance->is_live, is_any_known = false;
    struct place place = {0};
    struct notes notes;
    int result;

    notes_clear(&notes);
    while ((result = place_next(&place, analysis)) > 0) {
        is_any_known |= place.ownership->is_known;
        owner_findings(&place, &notes);
        write_notes(options, STYLE_BOLD, &notes);
        owner_remarks(&place, is_live, &notes);
        write_notes(options, STYLE_WARNING, &notes);
    }
    if (!result && !is_any_known && grouping_has_owners(analysis->by))
        notes_add(&notes, "No owners: %s.", no_owners_advice(is_live));
    write_notes(options, STYLE_WARNING, &notes);
    return result;
}
