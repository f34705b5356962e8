/* Owns the output and the view, and decides whether a run ends with a summary. */
#include "cli/presenter.h"

#include <stdlib.h>

#include "view/text/table.h"

struct presenter {
    enum format format;
    struct view_options options;
    struct view *view;
    size_t shown;
    bool showed_whole_run;
};

const struct option_spec presenter_options[] = {
    {"explain", NULL, set_flag, offsetof(struct presenter_settings, explain),
     "show each queue length, the laws, and why the estimates err"},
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
    };
    presenter->view = new_view[presenter->format](&presenter->options);
    if (!presenter->view) {
        presenter_close(presenter);
        return fail_no_memory(error);
    }
    *opened = presenter;
    return 0;
}

int presenter_show(struct presenter *presenter, struct session *session, bool is_whole_run,
                   struct error *error)
{
    struct analysis analysis;
    int result = session_analyse(session, &analysis, error);

    if (!result && is_whole_run)
        result = session_whole_run(session, &analysis, error);
    if (result)
        return result;
    presenter->shown++;
    presenter->showed_whole_run = is_whole_run;
    if (presenter->view->show(presenter->view, &analysis))
        return fail_no_memory(error);
    return output_flush(presenter->options.out, error);
}

/* A count of jobs describes the whole run, so only a summary can have its system view. */
static bool needs_summary(const struct presenter *presenter, const struct session *session)
{
    return presenter->format == FORMAT_TABLE && !presenter->showed_whole_run &&
           (session->jobs.type == JOBS_COUNTED || (session->was_stopped && presenter->shown > 1));
}

int presenter_finish(struct presenter *presenter, struct session *session, struct error *error)
{
    struct view *view = presenter->view;
    FILE *out = presenter->options.out;
    struct analysis run;
    int result = session_whole_run(session, &run, error);

    if (result)
        return result;
    if (view->finish && view->finish(view, &run))
        return fail_no_memory(error);
    if (needs_summary(presenter, session)) {
        fputc('\n', out);
        if (table_write(&presenter->options, &run, "Whole run: "))
            return fail_no_memory(error);
    }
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
    free(presenter);
}
