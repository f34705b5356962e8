/* Defines the options for reading a file, and draws the progress line on standard error. */
#include "cli/reading.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"

/*
 * Work that ends sooner shows no progress. A shorter delay makes the line flash up for small files,
 * and a longer one leaves the user of a large file wondering.
 */
#define PROGRESS_DELAY_NS (NS_PER_SECOND / 2)
/* Redrawing more often would write to the terminal faster than anyone reads. */
#define PROGRESS_PERIOD_NS (NS_PER_SECOND / 10)

static int set_decimal(void *field, const char *text, struct error *error)
{
    bool is_point = strcmp(text, "point") == 0 || strcmp(text, ".") == 0;

    if (!is_point && strcmp(text, "comma") != 0 && strcmp(text, ",") != 0)
        return fail(error, -EINVAL, "'%s' is no decimal mark: give point or comma", text);
    *(char *)field = is_point ? '.' : ',';
    return 0;
}

const struct option_spec source_option_specs[] = {
    {"from", "TIME", set_text, offsetof(struct source_options, from),
     "start here: a time as printed, 09:30 (UTC), +10m or -10m"},
    {"to", "TIME", set_text, offsetof(struct source_options, to), "end here"},
    {"columns", "NAMES", set_text, offsetof(struct source_options, columns),
     "a CSV's columns, such as completion_us,-,latency_us"},
    {"decimal", "MARK", set_decimal, offsetof(struct source_options, decimal_mark),
     "a CSV's decimal mark, point or comma, where 1,234 could be either"},
    {0},
};

void progress_show(void *context, double done)
{
    struct progress *progress = context;
    int64_t now_ns = monotonic_ns();

    if (!progress->next_ns)
        progress->next_ns = isatty(STDERR_FILENO) ? now_ns + PROGRESS_DELAY_NS : INT64_MAX;
    if (now_ns < progress->next_ns)
        return;
    fprintf(stderr, "\ropstat: reading, %2.0f%%", 100 * done);
    progress->next_ns = now_ns + PROGRESS_PERIOD_NS;
    progress->is_shown = true;
}

void progress_hide(struct progress *progress)
{
    if (progress->is_shown)
        fprintf(stderr, "\r%24s\r", "");
    progress->is_shown = false;
}

int select_in_file(struct selection *selection, const struct arguments *arguments, size_t first,
                   struct error *error)
{
    int result = 0;

    for (size_t i = first; !result && i < arguments->word_count; i++) {
        const char *word = arguments->words[i];

        result = selection_add(
            selection, strncmp(word, "/dev/", 5) == 0 ? strrchr(word, '/') + 1 : word, error);
    }
    return result;
}
