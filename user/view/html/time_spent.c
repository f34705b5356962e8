/* Where a job's time goes, as one stacked bar. It is not SVG, so its text stays legible on a phone.
 */
#include "view/html/report.h"
#include "view/time_slices.h"

static void write_segment(FILE *out, const struct time_slice *slice)
{
    const struct time_part_name *name = &time_part_names[slice->part];

    fprintf(out, "<span class=%s style=\"flex:%.0f\" title=\"%s: %s, %s\"></span>", name->key,
            10000 * slice->share, name->words, human_seconds(slice->seconds).text,
            human_percent(slice->share).text);
}

static void write_key(FILE *out, const struct time_slice *slice)
{
    const struct time_part_name *name = &time_part_names[slice->part];

    fprintf(out, "<li><span class=%s></span>%s <strong>%s</strong> <small>%s</small></li>\n",
            name->key, name->words, human_seconds(slice->seconds).text,
            human_percent(slice->share).text);
}

void write_time_spent(FILE *out, const struct system_figures *system)
{
    struct time_slices slices = time_slices_of(system->time_spent);

    if (!slices.count)
        return;
    /* The legend says all that the bar shows, so a screen reader skips the bar. */
    fputs("<figure id=time-spent><figcaption>Where a job's time goes</figcaption>\n"
          "<div class=stack aria-hidden=true>",
          out);
    for (size_t i = 0; i < slices.count; i++)
        write_segment(out, &slices.list[i]);
    fputs("</div>\n<ul>", out);
    for (size_t i = 0; i < slices.count; i++)
        write_key(out, &slices.list[i]);
    fputs("</ul></figure>\n", out);
}
