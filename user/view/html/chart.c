/*
 * Lays a chart out and writes its marks as SVG paths, one for each series. Colours and line styles
 * come from the classes in page.c, so that they follow the light, dark and print styles.
 */
#include "view/html/chart.h"

#include <string.h>

#include "base/text.h"
#include "view/html/page.h"

/* Two units make about one pixel, so that whole numbers are exact enough and the page is small. */
#define WIDTH 740
#define HEIGHT 390
#define LARGE_WIDTH 1120
#define LARGE_HEIGHT 580
#define LEFT_MARGIN 104
#define RIGHT_MARGIN 44
#define TOP_MARGIN 20
#define BOTTOM_MARGIN 72
/* An estimate: too low cuts names off, which tests/cli/test_html.py looks for. */
#define CHARACTER_WIDTH 12
#define BAR_PITCH_MIN 34
#define BAR_THICKNESS 26
#define BAR_NAME_SIZE 27
/* Marks may reach this far past the axes, so that a line along the edge is not halved. */
#define BLEED 12

static const char *const mark_classes[] = {
    [MARK_LINE] = "line", [MARK_DASHES] = "dashes", [MARK_POINTS] = "points", [MARK_SPOT] = "spot",
    [MARK_BARS] = "bars", [MARK_BAND] = "band",     [MARK_AREA] = "area",
};

static int coordinate(const struct scale *scale, double value, int from, int to)
{
    /* Limited, so that a point far off the chart still has a coordinate that fits an int. */
    double position = fmin(fmax(scale_position(scale, value), -1000), 1000);

    return (int)lround(from + position * (to - from));
}

int plot_x(const struct plot *plot, double x)
{
    return coordinate(&plot->x, x, plot->left, plot->right);
}

int plot_y(const struct plot *plot, double y)
{
    return coordinate(&plot->y, y, plot->bottom, plot->top);
}

static bool is_drawable(const struct chart *chart, const struct point *point)
{
    return isfinite(point->x) && isfinite(point->y) &&
           (chart->x.spacing != SPACING_LOG || point->x > 0) &&
           (chart->y.spacing != SPACING_LOG || point->y > 0);
}

/* Moves `first` to the next stretch of drawable points, and returns its length. */
static size_t next_run(const struct chart *chart, const struct series *series, size_t *first)
{
    size_t length = 0;

    while (*first < series->count && !is_drawable(chart, &series->points[*first]))
        ++*first;
    while (*first + length < series->count && is_drawable(chart, &series->points[*first + length]))
        length++;
    return length;
}

static bool is_empty(const struct chart *chart, const struct series *series)
{
    size_t first = 0;

    return next_run(chart, series, &first) == 0;
}

static void fit_scales(struct plot *plot, const struct chart *chart)
{
    struct point least = {.x = NAN, .y = NAN}, most = least;

    for (size_t i = 0; i < chart->series_count; i++) {
        const struct series *series = &chart->series[i];

        for (size_t j = 0; j < series->count && !series->is_guide; j++) {
            const struct point *point = &series->points[j];

            if (!is_drawable(chart, point))
                continue;
            least.x = fmin(least.x, point->x - series->bar_width / 2);
            most.x = fmax(most.x, point->x + series->bar_width / 2);
            least.y = fmin(least.y, point->y);
            most.y = fmax(most.y, point->y);
        }
    }
    scale_fit(&plot->x, &chart->x, least.x, most.x,
              (chart->large ? 3 : 0) + (chart->x.spacing == SPACING_CLOCK ? 5 : 6));
    scale_fit(&plot->y, &chart->y, least.y, most.y, chart->large ? 7 : 5);
}

static void write_label(FILE *out, const char *class, int x, int y, const char *text)
{
    fprintf(out, "<text x=%d y=%d%s%s%s>", x, y, *class ? " class=\"" : "", class,
            *class ? "\"" : "");
    html_text(out, text);
    fputs("</text>", out);
}

static void write_x_axis(const struct plot *plot)
{
    FILE *out = plot->out;

    fprintf(out, "<path class=base d=\"M%d %dH%d", plot->left, plot->bottom, plot->right);
    for (size_t i = 0; i < plot->x.tick_count; i++)
        fprintf(out, "M%d %dv7", plot_x(plot, plot->x.ticks[i].value), plot->bottom);
    fputs("\"/><g class=x>", out);
    for (size_t i = 0; i < plot->x.tick_count; i++)
        write_label(out, "", plot_x(plot, plot->x.ticks[i].value), plot->bottom + 35,
                    plot->x.ticks[i].label);
    fputs("</g>", out);
    write_label(out, "title", (plot->left + plot->right) / 2, plot->bottom + 64, plot->x.title);
}

static void write_y_axis(const struct plot *plot)
{
    FILE *out = plot->out;

    fputs("<path class=grid d=\"", out);
    for (size_t i = 0; i < plot->y.tick_count; i++)
        fprintf(out, "M%d %dH%d", plot->left, plot_y(plot, plot->y.ticks[i].value), plot->right);
    fputs("\"/><g class=\"y end\">", out);
    for (size_t i = 0; i < plot->y.tick_count; i++)
        write_label(out, "", plot->left - 10, plot_y(plot, plot->y.ticks[i].value) + 7,
                    plot->y.ticks[i].label);
    fputs("</g><g transform=rotate(-90)>", out);
    write_label(out, "title", -(plot->bottom + BOTTOM_MARGIN / 2) / 2, 20, plot->y.title);
    fputs("</g>", out);
}

static void trace_line(const struct plot *plot, const struct point *points, size_t count)
{
    int x = plot_x(plot, points[0].x), y = plot_y(plot, points[0].y);

    /* The step of no length makes a lone point show as a dot. */
    fprintf(plot->out, "M%d %dl0 0", x, y);
    for (size_t i = 1; i < count; i++) {
        int dx = plot_x(plot, points[i].x) - x, dy = plot_y(plot, points[i].y) - y;

        if (dx || dy)
            fprintf(plot->out, " %d %d", dx, dy);
        x += dx;
        y += dy;
    }
}

static int base_y(const struct plot *plot, const struct point *point)
{
    return plot_y(plot, fmax(point->base, plot->y.low));
}

static void trace_bar(const struct plot *plot, const struct point *point, double width)
{
    int left = plot_x(plot, point->x - width / 2), right = plot_x(plot, point->x + width / 2);

    fprintf(plot->out, "M%d %dV%dh%dV%dz", left, base_y(plot, point), plot_y(plot, point->y),
            right > left ? right - left : 1, base_y(plot, point));
}

/* Leaves out the points inside a level stretch, which keeps the page small. */
static void trace_area(const struct plot *plot, const struct point *points, size_t count)
{
    int x = plot_x(plot, points[0].x), y = plot->bottom;

    fprintf(plot->out, "M%d %dl0 0", x, y);
    for (size_t i = 0; i < count; i++) {
        int dx = plot_x(plot, points[i].x) - x, dy = plot_y(plot, points[i].y) - y;

        if (!dy && i + 1 < count && plot_y(plot, points[i + 1].y) == y)
            continue;
        fprintf(plot->out, " %d %d", dx, dy);
        x += dx;
        y += dy;
    }
    fprintf(plot->out, "V%dz", plot->bottom);
}

static void trace_run(const struct plot *plot, const struct series *series,
                      const struct point *points, size_t count)
{
    if (series->mark == MARK_LINE || series->mark == MARK_DASHES || series->mark == MARK_BAND)
        trace_line(plot, points, count);
    if (series->mark == MARK_AREA)
        trace_area(plot, points, count);
    for (size_t i = count; i--;) {
        int x = plot_x(plot, points[i].x), y = plot_y(plot, points[i].y);

        if (series->mark == MARK_BAND)
            fprintf(plot->out, "L%d %d", x, base_y(plot, &points[i]));
        else if (series->mark == MARK_BARS)
            trace_bar(plot, &points[i], series->bar_width);
        else if (series->mark == MARK_POINTS)
            fprintf(plot->out, "M%d %dh0", x, y);
        else if (series->mark == MARK_SPOT)
            fprintf(plot->out, "M%d %da11 11 0 0 0 22 0a11 11 0 0 0-22 0z", x - 11, y);
    }
}

static void write_series(const struct plot *plot, const struct chart *chart,
                         const struct series *series)
{
    if (is_empty(chart, series))
        return;
    fprintf(plot->out, "<path class=\"%s c%d\" d=\"", mark_classes[series->mark], series->hue);
    for (size_t first = 0, length; (length = next_run(chart, series, &first)); first += length)
        trace_run(plot, series, series->points + first, length);
    fputs("\"/>", plot->out);
}

static void write_legend(FILE *out, const struct chart *chart)
{
    static const char *const samples[] = {
        [MARK_LINE] = "M2 10H34",     [MARK_DASHES] = "M4 10H34",
        [MARK_POINTS] = "M18 10h0",   [MARK_SPOT] = "M8 10a9 9 0 0 0 20 0a9 9 0 0 0-20 0z",
        [MARK_BARS] = "M8 0h20v20H8", [MARK_BAND] = "M0 0h36v20H0",
        [MARK_AREA] = "M0 0h36v20H0",
    };

    fputs("<p class=legend>", out);
    if (chart->backdrop_key)
        chart->backdrop_key(out, chart->context);
    for (size_t i = 0; i < chart->series_count; i++) {
        const struct series *series = &chart->series[i];

        if (!series->name || is_empty(chart, series))
            continue;
        fprintf(out, "<span><svg viewBox=\"0 0 36 20\"><path class=\"%s c%d\" d=\"%s\"/></svg>",
                mark_classes[series->mark], series->hue, samples[series->mark]);
        html_text(out, series->name);
        fputs("</span>", out);
    }
    fputs("</p>", out);
}

static void begin_figure(FILE *out, const char *title, int width, int height)
{
    fputs("<figure>", out);
    html_element(out, "figcaption", "%s", title);
    fprintf(out, "<svg viewBox=\"0 0 %d %d\" role=img aria-label=\"", width, height);
    html_text(out, title);
    fputs("\">", out);
}

static void end_figure(FILE *out, const char *note)
{
    if (note)
        html_element(out, "p", "%s", note);
    fputs("</figure>\n", out);
}

/* An inner <svg> cuts off what leaves it. Unlike a clip path it needs no unique id. */
static void begin_clipping(const struct plot *plot)
{
    int x = plot->left - BLEED, width = plot->right - plot->left + 2 * BLEED;
    int y = plot->top - BLEED, height = plot->bottom - plot->top + 2 * BLEED;

    fprintf(plot->out, "<svg x=%d y=%d width=%d height=%d viewBox=\"%d %d %d %d\">", x, y, width,
            height, x, y, width, height);
}

void chart_write(FILE *out, const struct chart *chart)
{
    int width = chart->large ? LARGE_WIDTH : WIDTH, height = chart->large ? LARGE_HEIGHT : HEIGHT;
    struct plot plot = {.out = out,
                        .left = LEFT_MARGIN,
                        .right = width - RIGHT_MARGIN,
                        .top = TOP_MARGIN,
                        .bottom = height - BOTTOM_MARGIN};

    fit_scales(&plot, chart);
    begin_figure(out, chart->title, width, height);
    write_y_axis(&plot);
    write_x_axis(&plot);
    begin_clipping(&plot);
    if (chart->backdrop)
        chart->backdrop(&plot, chart->context);
    for (size_t i = 0; i < chart->series_count; i++)
        write_series(&plot, chart, &chart->series[i]);
    fputs("</svg></svg>", out);
    write_legend(out, chart);
    end_figure(out, chart->note);
}

static void write_bar(const struct plot *plot, const struct bar *bar, int y)
{
    char name[BAR_NAME_SIZE + sizeof("…")];
    int zero = plot_x(plot, 0), end = isfinite(bar->value) ? plot_x(plot, bar->value) : zero;

    copy_text(name, BAR_NAME_SIZE, bar->name);
    if (strlen(name) < strlen(bar->name))
        memcpy(name + strlen(name), "…", sizeof("…"));
    write_label(plot->out, "end", plot->left - 12, y + 7, name);
    fprintf(plot->out, "<path class=\"bars c%d\" d=\"M%d %dH%dv%dH%dz\"/>", bar->hue, zero,
            y - BAR_THICKNESS / 2, end, BAR_THICKNESS, zero);
    write_label(plot->out, "start value", (end > zero ? end : zero) + 8, y + 7, bar->text.text);
}

void bar_chart_write(FILE *out, const struct bar_chart *chart)
{
    int width = chart->large ? LARGE_WIDTH : WIDTH;
    int room = (chart->large ? LARGE_HEIGHT : HEIGHT) - TOP_MARGIN - BOTTOM_MARGIN;
    double least = NAN, most = NAN, longest_name = 0;

    for (size_t i = 0; i < chart->count; i++) {
        longest_name = fmax(longest_name, fmin(strlen(chart->bars[i].name), BAR_NAME_SIZE));
        if (isfinite(chart->bars[i].value)) {
            least = fmin(least, chart->bars[i].value);
            most = fmax(most, chart->bars[i].value);
        }
    }
    room = (int)fmax(room, (double)chart->count * BAR_PITCH_MIN);

    struct plot plot = {.out = out,
                        .left = 24 + (int)longest_name * CHARACTER_WIDTH,
                        .right = width - 9 * CHARACTER_WIDTH,
                        .top = TOP_MARGIN,
                        .bottom = TOP_MARGIN + room};

    scale_fit(&plot.x, &chart->axis, least, most, chart->large ? 6 : 4);
    begin_figure(out, chart->title, width, plot.bottom + BOTTOM_MARGIN);
    write_x_axis(&plot);
    fprintf(out, "<path class=base d=\"M%d %dV%d\"/>", plot_x(&plot, 0), plot.top, plot.bottom);
    for (size_t i = 0; i < chart->count; i++)
        write_bar(&plot, &chart->bars[i], plot.top + (int)(room * (i + 0.5) / chart->count));
    fputs("</svg>", out);
    end_figure(out, chart->note);
}
