/*
 * A *stretch* is a series of pieces whose load stays level, but for noise. Stretches of like load
 * form a group. Loads are compared by their logarithms, so differences are ratios.
 * tests/cli/test_predict_loads.py has runs on both sides of each threshold here.
 */
#include "model/loads.h"

#include <stdlib.h>

/* Loads closer than this ratio are one. Lower would split a run that only drifts. */
#define DISTINCT 1.5
/* Apart from noise, a stretch's pieces stay within the first ratio, and its halves the second. */
#define LEVEL 1.2
#define FLAT 1.05
/* Standard deviations that count as noise. Fewer would split bursty runs. */
#define NOISE 3
/* Anything shorter is a burst or part of a ramp. */
#define STRETCH_PIECES_MIN 3
#define GROUP_JOBS_MIN 100
/* A piece with less than this share of the busiest one's jobs is idle. */
#define IDLE 0.01
/*
 * A single load is cut out of its recording only if this share of that was idle. Lower would make
 * the figures differ from the report's for the sake of a short start and end.
 */
#define IDLE_SHARE_MIN (1.0 / 3)

struct stretch {
    size_t first, count;
    double level, jobs;
};

struct survey {
    struct piece *pieces;
    size_t count, idle_count;
    double levels[PIECES_MAX]; /* NaN where idle. */
    double scatter;            /* The standard deviation of a level, as the run itself shows it. */
    struct stretch stretches[PIECES_MAX];
    size_t stretch_count;
};

/* The number present at a queue that is seldom full wanders too much to tell loads apart. */
static bool counts_users(const struct measured_system *whole)
{
    return whole->is_closed && (whole->figures.cycle_think_time > 0 ||
                                whole->figures.tightest->utilization >= SATURATED);
}

int piece_measure(struct piece *piece, const struct observation *observation,
                  const struct jobs_spec *jobs, const struct measured_system *whole)
{
    struct analyst *analyst = analyst_new(NULL);
    struct measured_system system = {0};
    struct analysis analysis;
    struct error unused;
    int result = !analyst || analyst_add(analyst, observation, &analysis)
                     ? -ENOMEM
                     : measured_system_find(&system, &analysis, jobs, false, &unused);

    *piece = (struct piece){.group = NO_GROUP};
    if (!result && system.knows_jobs == whole->knows_jobs) {
        piece->jobs = system.figures.completions;
        piece->load = counts_users(whole) ? system.figures.point.users : system.throughput;
    }
    measured_system_free(&system);
    analyst_free(analyst);
    return result == -ENOMEM ? result : 0;
}

static int by_value(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;

    return (a > b) - (a < b);
}

static double median(double *values, size_t count)
{
    qsort(values, count, sizeof(*values), by_value);
    return count ? values[count / 2] : 0;
}

/* The median step between neighbours ignores the few that are changes of load. */
static void take_levels(struct survey *survey)
{
    double busiest = 0, steps[PIECES_MAX];
    size_t step_count = 0;

    for (size_t i = 0; i < survey->count; i++)
        busiest = fmax(busiest, survey->pieces[i].jobs);
    for (size_t i = 0; i < survey->count; i++) {
        const struct piece *piece = &survey->pieces[i];

        survey->levels[i] =
            piece->jobs > IDLE * busiest && piece->load > 0 ? log(piece->load) : NAN;
        survey->idle_count += isnan(survey->levels[i]) != 0;
        if (i && !isnan(survey->levels[i] - survey->levels[i - 1]))
            steps[step_count++] = fabs(survey->levels[i] - survey->levels[i - 1]);
    }
    /* For normal noise, that median is 0.95 standard deviations. */
    survey->scatter = median(steps, step_count) / 0.95;
}

static struct stretch stretch_of(const struct survey *survey, size_t first, size_t count)
{
    struct stretch stretch = {first, .count = count};

    for (size_t i = first; i < first + count; i++) {
        stretch.level += survey->levels[i] / (double)count;
        stretch.jobs += survey->pieces[i].jobs;
    }
    return stretch;
}

/* Of its level. It is never less than that of a count of random arrivals. */
static double variance_of(const struct survey *survey, struct stretch stretch)
{
    return fmax(survey->scatter * survey->scatter / (double)stretch.count, 1 / stretch.jobs);
}

static double noise_between(const struct survey *survey, struct stretch a, struct stretch b)
{
    return NOISE * sqrt(variance_of(survey, a) + variance_of(survey, b));
}

/* False if either is idle. */
static bool are_within(const struct survey *survey, struct stretch a, struct stretch b,
                       double ratio)
{
    return fabs(a.level - b.level) <= fmax(log(ratio), noise_between(survey, a, b));
}

/* A piece at either end may hold a part of the change from another load. */
static struct stretch trim(const struct survey *survey, struct stretch stretch)
{
    size_t first = stretch.first, end = first + stretch.count;
    struct stretch inner;

    if (stretch.count <= STRETCH_PIECES_MIN)
        return stretch;
    inner = stretch_of(survey, first + 1, stretch.count - 2);
    first += !are_within(survey, stretch_of(survey, first, 1), inner, FLAT);
    end -= !are_within(survey, stretch_of(survey, end - 1, 1), inner, FLAT);
    return stretch_of(survey, first, end - first);
}

static bool is_steady(const struct survey *survey, struct stretch stretch)
{
    size_t half = stretch.count / 2;

    return stretch.count >= STRETCH_PIECES_MIN &&
           are_within(survey, stretch_of(survey, stretch.first, half),
                      stretch_of(survey, stretch.first + stretch.count - half, half), FLAT * FLAT);
}

static void find_stretches(struct survey *survey)
{
    for (size_t first = 0, count; first < survey->count; first += count) {
        struct stretch stretch;

        for (count = 1; first + count < survey->count; count++)
            if (!are_within(survey, stretch_of(survey, first, count),
                            stretch_of(survey, first + count, 1), LEVEL))
                break;
        stretch = trim(survey, stretch_of(survey, first, count));
        if (is_steady(survey, stretch))
            survey->stretches[survey->stretch_count++] = stretch;
    }
}

static int by_level(const void *left, const void *right)
{
    return by_value(&((const struct stretch *)left)->level,
                    &((const struct stretch *)right)->level);
}

static struct stretch joined(struct stretch a, struct stretch b)
{
    size_t count = a.count + b.count;

    return (struct stretch){a.first, count,
                            (a.level * (double)a.count + b.level * (double)b.count) / (double)count,
                            a.jobs + b.jobs};
}

/* Returns the number of pieces. */
static size_t mark(struct survey *survey, size_t first_stretch, size_t end_stretch, int group)
{
    size_t marked = 0;

    for (size_t s = first_stretch; s < end_stretch; s++)
        for (size_t i = 0; i < survey->stretches[s].count; i++, marked++)
            survey->pieces[survey->stretches[s].first + i].group = group;
    return marked;
}

int pieces_group(struct piece *pieces, size_t count)
{
    struct survey survey = {pieces, .count = count};
    size_t grouped = 0;
    int groups = 0;

    take_levels(&survey);
    find_stretches(&survey);
    qsort(survey.stretches, survey.stretch_count, sizeof(*survey.stretches), by_level);
    for (size_t first = 0, end; first < survey.stretch_count; first = end) {
        struct stretch group = survey.stretches[first];

        for (end = first + 1; end < survey.stretch_count &&
                              are_within(&survey, group, survey.stretches[end], DISTINCT);
             end++)
            group = joined(group, survey.stretches[end]);
        if (group.jobs >= GROUP_JOBS_MIN)
            grouped += mark(&survey, first, end, groups++);
    }
    /* Where most of the activity is unsteady, level stretches are chance. */
    if (2 * grouped < count - survey.idle_count)
        return 0;
    if (groups == 1 &&
        (survey.stretch_count > 1 || (double)survey.idle_count < IDLE_SHARE_MIN * (double)count))
        return 0;
    return groups;
}
