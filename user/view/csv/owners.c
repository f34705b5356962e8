/* An owner's cells. A row has room for only the largest of the causes that JSON lists. */
#include "view/csv/owners.h"

#include "view/writing.h"

static const char *const names_before[] = {"owner_station", "owner", "owner_label"};
static const char *const names_after[] = {"owner_waiting_is_at_most", "owner_delayed_by",
                                          "owner_delayed_by_share"};

void csv_write_owner_names(FILE *out)
{
    const struct owner_metric *metric;

    for (size_t i = 0; i < ARRAY_LENGTH(names_before); i++)
        fprintf(out, ",%s", names_before[i]);
    for (size_t i = 0; (metric = owner_metric_at(NULL, i)); i++)
        fprintf(out, ",owner_%s", metric->name);
    for (size_t i = 0; i < ARRAY_LENGTH(names_after); i++)
        fprintf(out, ",%s", names_after[i]);
}

void csv_write_no_owner(FILE *out)
{
    write_csv_blanks(out, ARRAY_LENGTH(names_before) + ARRAY_LENGTH(names_after));
    for (size_t i = 0; owner_metric_at(NULL, i); i++)
        fputc(',', out);
}

static void write_text_cell(FILE *out, const char *text)
{
    fputc(',', out);
    write_csv_text(out, text);
}

void csv_write_owner(FILE *out, const struct figures *station, const struct owner_figures *owner)
{
    const struct owner_metric *metric;
    size_t of_kind = 0;

    write_text_cell(out, station_label(station->station).text);
    write_text_cell(out, owner->name);
    write_text_cell(out, owner->label);
    /* A kind's metrics are among all of them, in the same order. */
    for (size_t i = 0; (metric = owner_metric_at(NULL, i)); i++) {
        bool applies = metric == owner_metric_at(station->station->kind, of_kind);

        write_csv_cell(out, applies ? owner_metric_value(metric, owner) : NAN);
        of_kind += applies;
    }
    fputs(station->ownership->is_waiting_at_most ? ",true" : ",false", out);
    write_text_cell(out, owner->delay_count ? owner->delayed_by->name : "");
    write_csv_cell(out, owner->delay_count ? owner->delayed_by->share : NAN);
}
