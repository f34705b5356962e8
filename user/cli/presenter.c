/* Takes observations from any source through the analysis to the chosen view. */
#include <stdlib.h>

#include "cli/output.h"
#include "view/text/table.h"

/* Containers come and go with their interfaces, so an endless run cannot remember them all. */
#define VANISHED_MAX 1000

struct presenter {
    enum format format;
    struct view_options options;
    struct analyst *analyst;
    struct view *view;
    size_t shown;
    bool jobs_are_counted, is_live;
};

int set_jobs(void *field, const char *text, struct error *error)
{
    return jobs_spec_parse(field, text, error);
}

const struct option_spec presenter_options[] = {
    {"explain", NULL, set_flag, offsetof(struct presenter_settings, explain),
     "show each queue length, the laws, and why the estimates err"},
    {"jobs", "WHAT", set_jobs, offsetof(struct presenter_settings, jobs),
     "add the system view; a job is tcp:PORT, procs, or one of COUNT"},
    {0},
};

int presenter_open(struct presenter **opened, const struct presenter_settings *settings,
                   const struct selection *selection, const struct provenance *provenance,
                   struct error *error)
{
    static struct view *(*const new_view[])(const struct view_options *) = {
        [FORMAT_TABLE] = table_view_new,
        [FORMAT_JSON] = json_view_new,
        [FORMAT_CSV] = csv_view_new,
        [FORMAT_HTML] = html_view_new,
    };
    const struct jobs_spec *jobs = settings->jobs.type ? &settings->jobs : &provenance->jobs;
    struct presenter *presenter;
    FILE *out;
    int result = output_open(&out, &settings->output, settings->input, error);

    if (result)
        return result;
    presenter = malloc(sizeof(*presenter));
    if (!presenter) {
        output_close(out, error);
        return fail_no_memory(error);
    }
    *presenter = (struct presenter){
        .format = settings->output.format,
        .options = {out, settings->explain, output_has_colour(out), selection, provenance},
        .analyst = analyst_new(jobs),
        .is_live = !settings->input,
        .jobs_are_counted = jobs->type == JOBS_COUNTED,
    };
    presenter->view = new_view[presenter->format](&presenter->options);
    if (!presenter->analyst || !presenter->view) {
        presenter_close(presenter);
        return fail_no_memory(error);
    }
    *opened = presenter;
    return 0;
}

int presenter_show(struct presenter *presenter, const struct observation *observation,
                   struct error *error)
{
    struct analysis analysis;

    presenter->shown++;
    if (analyst_add(presenter->analyst, observation, &analysis) ||
        presenter->view->show(presenter->view, &analysis))
        return fail_no_memory(error);
    if (presenter->is_live && analyst_absent(presenter->analyst, observation) > VANISHED_MAX) {
        tell_user("over %d stations have vanished: the summary leaves them out", VANISHED_MAX);
        analyst_forget_absent(presenter->analyst, observation);
    }
    return output_flush(presenter->options.out, error);
}

int presenter_show_whole(struct presenter *presenter, const struct observation *observation,
                         struct error *error)
{
    struct analysis analysis;

    presenter->shown++;
    presenter->jobs_are_counted = false;
    if (analyst_add(presenter->analyst, observation, &analysis) ||
        analyst_whole_run(presenter->analyst, &analysis) ||
        presenter->view->show(presenter->view, &analysis))
        return fail_no_memory(error);
    return output_flush(presenter->options.out, error);
}

/* A count of jobs describes the whole run, so only its summary can have the system view. */
static void summarise(struct presenter *presenter, const struct analysis *run, bool is_wanted)
{
    if (presenter->format != FORMAT_TABLE || !presenter->shown)
        return;
    if (presenter->jobs_are_counted || (is_wanted && presenter->shown > 1)) {
        fputc('\n', presenter->options.out);
        table_write(&presenter->options, run, "Whole run: ");
    }
}

int presenter_finish(struct presenter *presenter, bool summary, struct error *error)
{
    struct view *view = presenter->view;
    FILE *out = presenter->options.out;
    struct analysis run;

    if (analyst_whole_run(presenter->analyst, &run) || (view->finish && view->finish(view, &run)))
        return fail_no_memory(error);
    summarise(presenter, &run, summary);
    presenter->options.out = NULL;
    return output_close(out, error);
}

void presenter_close(struct presenter *presenter)
{
    struct error unheard; /* The run has failed already, and said why. */

    if (!presenter)
        return;
    if (presenter->view)
        presenter->view->close(presenter->view);
    if (presenter->options.out)
        output_close(presenter->options.out, &unheard);
    analyst_free(presenter->analyst);
    free(presenter);
}
