/* The system view's table: what a job costs at each resource. */
#include "base/columns.h"
#include "base/text.h"
#include "view/text/table.h"
#include "view/writing.h"

#define NAME_WIDTH_MIN 14
/* Fits "threads:" and the longest name of a thread. A longer name gets a line of its own. */
#define NAME_WIDTH_MAX 23
#define BOTTLENECK_MARK "  bottleneck"

enum column {
    VISITS,
    DEMAND,
    SERVERS,
    UTILIZATION,
    RESIDENCE,
    SHARE,
    MOST,
    BACKGROUND,
    COLUMNS
};

/* The tight widths apply where the usual ones would push a line past TABLE_WIDTH. */
static const struct {
    const char *heading;
    int width, tight_width;
} columns[COLUMNS] = {
    [VISITS] = {"visits", 7, 6},        [DEMAND] = {"demand", 8, 6},
    [SERVERS] = {"servers", 8, 7},      [UTILIZATION] = {"util", 7, 6},
    [RESIDENCE] = {"residence", 10, 9}, [SHARE] = {"share", 7, 6},
    [MOST] = {"max X/s", 9, 7},         [BACKGROUND] = {"background", 10, 10},
};

struct layout {
    FILE *out;
    struct ruler ruler;
    int name_width;
    size_t column_count;
    bool is_tight;
};

/* Marks a lower bound with ">=". */
static struct human bounded(const struct resource *resource, struct human figure)
{
    struct human marked = figure;

    if (resource->at_least && !isnan(resource->max_throughput))
        snprintf(marked.text, sizeof(marked.text), ">=%.37s", figure.text);
    return marked;
}

static struct human whole_number(double number)
{
    struct human whole = {"-"};

    if (!isnan(number))
        snprintf(whole.text, sizeof(whole.text), "%.0f", number);
    return whole;
}

static void fit(struct layout *layout, const struct system_figures *system)
{
    int width = (int)sizeof(BOTTLENECK_MARK) - 1;

    layout->name_width = NAME_WIDTH_MIN;
    layout->column_count = BACKGROUND;
    for (size_t i = 0; i < system->resource_count; i++) {
        int name_width = text_columns(&layout->ruler, system->resources[i].name.text);

        if (name_width > layout->name_width && name_width <= NAME_WIDTH_MAX)
            layout->name_width = name_width;
        if (!isnan(system->resources[i].background_utilization))
            layout->column_count = COLUMNS;
    }
    for (size_t i = 0; i < layout->column_count; i++)
        width += 1 + columns[i].width;
    layout->is_tight = layout->name_width + width > TABLE_WIDTH;
}

/* A thread or a cgroup chooses its own name, so that may hold anything. */
static void write_name(struct layout *layout, const char *name)
{
    char printable[sizeof(struct station_label)], fitted[FITTED_SIZE(TABLE_WIDTH)];

    copy_printable(printable, sizeof(printable), name);
    copy_fitted(&layout->ruler, fitted, TABLE_WIDTH, printable);
    write_row_name(layout->out, fitted, layout->name_width);
}

static void write_cell(const struct layout *layout, enum column column, const char *text)
{
    fprintf(layout->out, " %*s",
            layout->is_tight ? columns[column].tight_width : columns[column].width, text);
}

static void write_resource(struct layout *layout, const struct resource *resource,
                           bool is_bottleneck)
{
    const struct human cells[COLUMNS] = {
        [VISITS] = human_number(resource->visits),
        [DEMAND] = human_seconds(resource->demand),
        [SERVERS] = bounded(resource, whole_number(resource->servers)),
        [UTILIZATION] = human_percent(resource->utilization),
        [RESIDENCE] = human_seconds(resource->residence_time),
        [SHARE] = human_percent(resource->share),
        [MOST] = bounded(resource, human_number(resource->max_throughput)),
        [BACKGROUND] = human_percent(resource->background_utilization),
    };

    write_name(layout, resource->name.text);
    for (enum column column = 0; column < layout->column_count; column++)
        write_cell(layout, column, cells[column].text);
    fputs(is_bottleneck ? BOTTLENECK_MARK "\n" : "\n", layout->out);
}

static void write_elsewhere(struct layout *layout, const struct system_figures *system)
{
    write_name(layout, "elsewhere");
    for (enum column column = 0; column < RESIDENCE; column++)
        write_cell(layout, column, "");
    write_cell(layout, RESIDENCE, human_seconds(system->gap.outside).text);
    write_cell(layout, SHARE, human_percent(system->outside_share).text);
    fputc('\n', layout->out);
}

void resources_write(const struct view_options *options, const struct system_figures *system)
{
    struct layout layout = {.out = options->out};

    fit(&layout, system);
    set_style(options, STYLE_BOLD);
    write_name(&layout, "resource");
    for (enum column column = 0; column < layout.column_count; column++)
        write_cell(&layout, column, columns[column].heading);
    set_style(options, STYLE_PLAIN);
    fputc('\n', layout.out);
    for (size_t i = 0; i < system->resource_count; i++)
        write_resource(&layout, &system->resources[i], &system->resources[i] == system->bottleneck);
    /* Where threads were followed, time_spent says what that time was. */
    if (!system->server && system->gap.outside > 0)
        write_elsewhere(&layout, system);
    ruler_free(&layout.ruler);
}
