/* Who delays whom: each row shares out an owner's waiting among those who held the server. */
#include <string.h>

#include "view/html/owners.h"

/* A cause below this share in every row joins the rest, or bystanders would fill the page's width.
 */
#define COLUMN_SHARE_MIN 0.01

/* The columns after those of the culprits that are named. */
enum cause {
    ITSELF = OWNERS_LISTED,
    QUOTA,
    IDLE,
    REST,
    NOT_YET_KNOWN,
    CAUSE_COUNT
};

static const char *const cause_names[CAUSE_COUNT] = {
    [ITSELF] = "itself",
    [QUOTA] = OWNER_QUOTA,
    [IDLE] = OWNER_IDLE,
    [REST] = "the rest",
    [NOT_YET_KNOWN] = "not yet known",
};

struct ranked {
    const char *name, *label;
    double size;
};

/* The largest so far, largest first. */
struct leaders {
    struct ranked ranks[OWNERS_LISTED];
    size_t count;
};

struct row {
    double waiting_seconds, seconds[CAUSE_COUNT];
};

struct matrix {
    struct leaders victims, culprits;
    struct row rows[OWNERS_LISTED + 1]; /* The victims', then that of the rest. */
    bool has_column[CAUSE_COUNT];
};

/* `count` if it is not among them. */
static size_t rank_of(const struct leaders *leaders, const char *name)
{
    size_t rank = 0;

    while (rank < leaders->count && strcmp(leaders->ranks[rank].name, name) != 0)
        rank++;
    return rank;
}

/* One that competes several times stands with its largest size. */
static void compete(struct leaders *leaders, struct ranked entrant)
{
    size_t rank = rank_of(leaders, entrant.name);

    if (rank == OWNERS_LISTED)
        rank--;
    if (!(entrant.size > leaders->ranks[rank].size))
        return;
    leaders->count += rank == leaders->count;
    for (; rank && leaders->ranks[rank - 1].size < entrant.size; rank--)
        leaders->ranks[rank] = leaders->ranks[rank - 1];
    leaders->ranks[rank] = entrant;
}

/* CAUSE_COUNT for another owner. */
static enum cause fixed_cause(const struct owner_figures *victim, const char *culprit)
{
    if (is_other(culprit))
        return REST;
    if (strcmp(culprit, OWNER_QUOTA) == 0)
        return QUOTA;
    if (strcmp(culprit, OWNER_IDLE) == 0)
        return IDLE;
    return strcmp(culprit, victim->name) == 0 ? ITSELF : CAUSE_COUNT;
}

/* By share and not by seconds, or the culprits of a small victim would all be "the rest". */
static void choose_culprits(struct matrix *matrix, const struct owner_figures *victim)
{
    for (size_t i = 0; i < victim->delay_count; i++) {
        const struct delay *delay = &victim->delayed_by[i];

        if (fixed_cause(victim, delay->name) == CAUSE_COUNT)
            compete(&matrix->culprits, (struct ranked){delay->name, delay->label, delay->share});
    }
}

static void add_victim(struct matrix *matrix, const struct owner_figures *victim)
{
    struct row *row = &matrix->rows[rank_of(&matrix->victims, victim->name)];

    row->waiting_seconds += victim->waiting_seconds;
    if (victim->lacks_delays)
        row->seconds[NOT_YET_KNOWN] += victim->waiting_seconds;
    for (size_t i = 0; i < victim->delay_count; i++) {
        const struct delay *delay = &victim->delayed_by[i];
        size_t column = fixed_cause(victim, delay->name);

        if (column == CAUSE_COUNT) {
            column = rank_of(&matrix->culprits, delay->name);
            column = column < matrix->culprits.count ? column : REST;
        }
        row->seconds[column] += delay->seconds;
    }
}

static double largest_share(const struct matrix *matrix, size_t column)
{
    double largest = 0;

    for (const struct row *row = matrix->rows; row <= matrix->rows + OWNERS_LISTED; row++)
        if (row->waiting_seconds > 0)
            largest = fmax(largest, row->seconds[column] / row->waiting_seconds);
    return largest;
}

static void choose_columns(struct matrix *matrix)
{
    for (size_t column = 0; column < CAUSE_COUNT; column++) {
        matrix->has_column[column] =
            column == ITSELF || column == REST || largest_share(matrix, column) >= COLUMN_SHARE_MIN;
        for (size_t rank = 0; !matrix->has_column[column] && rank <= OWNERS_LISTED; rank++)
            matrix->rows[rank].seconds[REST] += matrix->rows[rank].seconds[column];
    }
    matrix->has_column[REST] = largest_share(matrix, REST) > 0;
}

static void fill(struct matrix *matrix, const struct ownership *ownership)
{
    const struct owner_figures *owners = ownership->owners;

    for (size_t i = 0; i < ownership->count; i++)
        if (!is_other(owners[i].name))
            compete(&matrix->victims,
                    (struct ranked){owners[i].name, owners[i].label, owners[i].waiting_seconds});
    for (size_t i = 0; i < ownership->count; i++)
        if (rank_of(&matrix->victims, owners[i].name) < matrix->victims.count ||
            is_other(owners[i].name))
            choose_culprits(matrix, &owners[i]);
    for (size_t i = 0; i < ownership->count; i++)
        add_victim(matrix, &owners[i]);
    choose_columns(matrix);
}

static void write_heading(const struct report *report, const struct owned *owned,
                          const struct ranked *owner, const char *otherwise, const char *scope)
{
    fprintf(report->out, "<th scope=%s>", scope);
    if (owner)
        write_owner_name(report, owned, owner->name, owner->label);
    else
        html_element(report->out, "i", "%s", otherwise);
    fputs("</th>", report->out);
}

static void write_cell(FILE *out, const struct owned *owned, double seconds, double share)
{
    if (!(seconds > 0)) {
        fputs("<td></td>", out);
        return;
    }
    fprintf(out, "<td style=--share:%.2f>", share);
    html_element(out, "b", "%s", human_percent(share).text);
    write_waiting(out, "small", owned, seconds);
    fputs("</td>", out);
}

static void write_row(const struct report *report, const struct owned *owned,
                      const struct matrix *matrix, size_t rank)
{
    const struct row *row = &matrix->rows[rank];
    FILE *out = report->out;

    fputs("<tr>", out);
    write_heading(report, owned, rank < matrix->victims.count ? &matrix->victims.ranks[rank] : NULL,
                  cause_names[REST], "row");
    write_waiting(out, "td", owned, row->waiting_seconds);
    for (size_t column = 0; column < CAUSE_COUNT; column++)
        if (matrix->has_column[column])
            write_cell(out, owned, row->seconds[column],
                       row->seconds[column] / row->waiting_seconds);
    fputs("</tr>\n", out);
}

static void write_note(FILE *out, const struct owned *owned, const struct matrix *matrix)
{
    fputs("<p>Each row shares out an owner's waiting among those who held the server meanwhile.",
          out);
    if (matrix->has_column[QUOTA])
        fputs(" <i>quota</i> is its own limit.", out);
    if (matrix->has_column[IDLE])
        fputs(" <i>idle</i> is a server that was free, and slow to start.", out);
    if (matrix->has_column[NOT_YET_KNOWN])
        html_element(out, "span", " The cause is not yet known where %s.",
                     reason_text(REASON_WAITS_GO_ON));
    if (owned->ownership->is_waiting_at_most)
        fputs(" The seconds are upper bounds, because it is not known how many jobs the station "
              "serves at once.",
              out);
    fputs("</p>", out);
}

void write_owner_matrix(const struct report *report, const struct owned *owned)
{
    struct matrix matrix = {0};
    FILE *out = report->out;

    fill(&matrix, owned->ownership);
    if (!(matrix.rows[0].waiting_seconds > 0)) {
        html_element(out, "p class=quiet", "No job waited, so nobody delayed anybody.");
        return;
    }
    fputs("<figure><figcaption>Who delays whom</figcaption><div class=scroll><table class=matrix>"
          "<thead><tr><th>↓ delayed by →</th><th scope=col>waited</th>",
          out);
    for (size_t column = 0; column < CAUSE_COUNT; column++)
        if (matrix.has_column[column])
            write_heading(report, owned,
                          column < OWNERS_LISTED ? &matrix.culprits.ranks[column] : NULL,
                          cause_names[column], "col");
    fputs("</tr></thead><tbody>\n", out);
    for (size_t rank = 0; rank <= matrix.victims.count; rank++)
        if (matrix.rows[rank].waiting_seconds > 0)
            write_row(report, owned, &matrix, rank);
    fputs("</tbody></table></div>", out);
    write_note(out, owned, &matrix);
    fputs("</figure>\n", out);
}
