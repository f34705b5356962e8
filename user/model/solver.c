/* Chooses a method, and runs it on one population or on many. */
#include "model/solver.h"

#include <stdlib.h>
#include <string.h>

#include "model/approximate.h"
#include "model/exact.h"
#include "model/simulation/solve.h"
#include "model/solution.h"
#include "model/rate_limit.h"

/*
 * The most that `auto` spends on an exact answer, and the most that a method named outright may
 * take. Lower gives more models an approximation or a refusal; higher gives longer waits and takes
 * more memory. tests/cli/test_solvers.py has a model on each side.
 */
static const struct cost affordable = {2e9, 256 << 20}, tolerable = {3e10, 1 << 30};
/* Bounds the answers that a sweep holds at once. An exact method starts afresh for each batch. */
#define BATCH_BYTES (64 << 20)
/* Bounds Linearizer's tables of changes, which grow with the queues times the classes squared. */
#define LINEARIZER_CELLS_MAX 2e6

static const char *const names[] = {
    [METHOD_AUTO] = "auto",
    [METHOD_MVA] = "mva",
    [METHOD_CONVOLUTION] = "convolution",
    [METHOD_SCHWEITZER] = "schweitzer",
    [METHOD_LINEARIZER] = "linearizer",
    [METHOD_OPEN] = "open",
    [METHOD_SIMULATION] = "simulation",
};

const char *method_name(enum method method)
{
    return names[method];
}

int method_parse(const char *name, enum method *method, struct error *error)
{
    for (*method = METHOD_AUTO; *method < METHOD_OPEN; ++*method)
        if (strcmp(name, names[*method]) == 0)
            return 0;
    return fail(error, -EINVAL,
                "'%s' is not a method: use auto, mva, convolution, schweitzer or linearizer", name);
}

/* One call's work: `count` points, each a number of users at which to solve the model. */
struct run {
    const struct model *model;
    const uint64_t *users; /* NULL for the model's own, once. */
    size_t count;
    struct network network;
    enum method method;
    struct solution *solution;
    struct solution_sink sink;
};

/* Sharing out cannot fail here: model_sweep() has tried it for every point. */
static struct population population_at(const struct run *run, size_t point)
{
    uint64_t shares[MODEL_CLASSES_MAX] = {0};
    struct population population = {0};
    struct error unused;

    if (run->users)
        model_share_users(run->model, run->users[point], shares, &unused);
    for (size_t c = 0; c < run->network.class_count; c++) {
        size_t class = run->network.classes[c];

        population.users[c] = run->users ? shares[class] : run->model->classes[class].users;
    }
    return population;
}

/* The most users that each class has at any of these points. */
static struct population largest_of(const struct run *run, size_t first, size_t count)
{
    struct population most = {0};

    for (size_t point = first; point < first + count; point++) {
        struct population population = population_at(run, point);

        for (size_t c = 0; c < run->network.class_count; c++)
            if (population.users[c] > most.users[c])
                most.users[c] = population.users[c];
    }
    return most;
}

static bool fits(const struct network *network, const struct population *most, enum method method,
                 struct cost limit)
{
    struct cost cost;

    if (method == METHOD_SCHWEITZER || !network->queue_count)
        return true;
    if (method == METHOD_LINEARIZER)
        return (double)answer_size(network) * network->class_count <= LINEARIZER_CELLS_MAX;
    cost = method == METHOD_MVA ? mean_value_cost(network, most) : convolution_cost(network, most);
    return cost.steps <= limit.steps && cost.bytes <= limit.bytes;
}

static int choose_method(struct run *run, enum method asked, struct error *error)
{
    const struct network *network = &run->network;
    struct population most = largest_of(run, 0, run->count);
    enum method exact = network->varying_count ? METHOD_CONVOLUTION : METHOD_MVA;

    run->method = asked;
    if (!network->class_count)
        run->method = METHOD_OPEN;
    else if (asked != METHOD_AUTO && !fits(network, &most, asked, tolerable))
        return fail(
            error, -E2BIG,
            "the model is too large for the method %s, with %.3g populations at %zu queues: "
            "use %s, or auto",
            names[asked], lattice_points(network, &most), network->queue_count,
            asked == METHOD_LINEARIZER ? "schweitzer" : "linearizer");
    else if (asked != METHOD_AUTO)
        return 0;
    else if (!model_has_variability(run->model) && fits(network, &most, exact, affordable))
        run->method = exact;
    else if (fits(network, &most, METHOD_LINEARIZER, affordable))
        run->method = METHOD_LINEARIZER;
    else
        run->method = METHOD_SCHWEITZER;
    return 0;
}

static int by_index(const void *a, const void *b)
{
    const struct request *left = a, *right = b;

    return (left->index > right->index) - (left->index < right->index);
}

/*
 * A closed class's row of the answer comes from the population with one of its users taken out, and
 * the open arrivals' row from the whole population.
 */
static void list_requests(const struct run *run, const struct lattice *lattice, size_t point,
                          double *answer, struct request *requests)
{
    struct population population = population_at(run, point);
    size_t classes = lattice->class_count, index = 0;

    for (size_t c = 0; c < classes; c++)
        index += population.users[c] * lattice->strides[c];
    for (size_t row = 0; row <= classes; row++) {
        size_t back = row < classes && population.users[row] ? lattice->strides[row] : 0;

        requests[row] = (struct request){index - back, answer + row * run->network.queue_count};
    }
}

static int answer_exactly(const struct run *run, size_t first, size_t count, double *answers)
{
    const struct network *network = &run->network;
    struct lattice lattice = {network->class_count, largest_of(run, first, count), {0}, 1};
    size_t rows = network->class_count + 1;
    struct request *requests = calloc(count * rows, sizeof(*requests));
    int result;

    if (!requests)
        return -ENOMEM;
    for (size_t c = 0; c < network->class_count; c++) {
        lattice.strides[c] = lattice.size;
        lattice.size *= lattice.most.users[c] + 1;
    }
    for (size_t i = 0; i < count; i++)
        list_requests(run, &lattice, first + i, answers + i * answer_size(network),
                      requests + i * rows);
    qsort(requests, count * rows, sizeof(*requests), by_index);
    result = run->method == METHOD_MVA
                 ? mean_value_analysis(network, &lattice, requests, count * rows)
                 : convolve(network, &lattice, network->queue_count, requests, count * rows);
    free(requests);
    return result;
}

static int answer(const struct run *run, size_t first, size_t count, double *answers)
{
    const struct network *network = &run->network;
    int result = 0;

    if (!network->queue_count)
        return 0;
    if (run->method == METHOD_MVA || run->method == METHOD_CONVOLUTION)
        return answer_exactly(run, first, count, answers);
    /* With no users to iterate over, the approximation is the open network's closed form. */
    for (size_t i = 0; !result && i < count; i++) {
        struct population population = population_at(run, first + i);

        result = approximate(network, &population, run->method == METHOD_LINEARIZER,
                             answers + i * answer_size(network));
    }
    return result;
}

static int solve_batch(const struct run *run, size_t first, size_t count, struct error *error)
{
    size_t size = answer_size(&run->network);
    double *answers = calloc(count * size + 1, sizeof(*answers));
    int result = answers ? answer(run, first, count, answers) : -ENOMEM;

    if (result == -EDOM)
        error_set(error,
                  "the method %s did not converge, as happens with very many users at almost equal "
                  "bottlenecks: use fewer users, or an exact method",
                  names[run->method]);
    else if (result)
        result = fail_no_memory(error);
    for (size_t i = 0; !result && i < count; i++) {
        struct population population = population_at(run, first + i);

        if (solution_fill(run->solution, run->model, &run->network, &population,
                          answers + i * size))
            result = fail_no_memory(error);
        run->solution->method = run->method;
        if (!result)
            result = rate_limits_apply(run->model, run->solution, error);
        if (!result && run->sink.take)
            result = run->sink.take(run->sink.context, run->solution, error);
    }
    free(answers);
    return result;
}

static int solve_network(struct run *run, enum method method, uint64_t most_users,
                         struct error *error)
{
    int result = network_reduce(&run->network, run->model, most_users, error);
    size_t batch = BATCH_BYTES / ((answer_size(&run->network) + 2 * run->network.class_count + 2) *
                                  sizeof(double));

    if (!result)
        result = choose_method(run, method, error);
    for (size_t first = 0; !result && first < run->count; first += batch)
        result =
            solve_batch(run, first, run->count - first < batch ? run->count - first : batch, error);
    network_free(&run->network);
    return result;
}

static int solve(struct run *run, enum method method, uint64_t most_users, struct error *error)
{
    if (!model_has_route(run->model))
        return solve_network(run, method, most_users, error);
    if (method != METHOD_AUTO)
        return fail(error, -EINVAL,
                    "the method %s cannot solve a model with a route: use auto, which simulates it",
                    names[method]);
    return simulation_solve(run->model, run->users, run->count, run->solution, run->sink, error);
}

int model_solve(const struct model *model, enum method method, struct solution *solution,
                struct error *error)
{
    struct run run = {.model = model, .count = 1, .solution = solution};

    return solve(&run, method, model_users(model), error);
}

int model_sweep(const struct model *model, enum method method, const uint64_t *users, size_t count,
                struct solution_sink sink, struct error *error)
{
    struct solution solution = {0};
    struct run run = {model, users, count, .solution = &solution, .sink = sink};
    uint64_t shares[MODEL_CLASSES_MAX], most = 0;
    int result = 0;

    for (size_t i = 0; !result && i < count; i++) {
        result = model_share_users(model, users[i], shares, error);
        most = users[i] > most ? users[i] : most;
    }
    if (!result)
        result = solve(&run, method, most, error);
    solution_free(&solution);
    return result;
}
