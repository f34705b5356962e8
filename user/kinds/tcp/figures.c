/* What a server's port adds to the analysis: its users, and whether they fit the model. */
#include "analysis/metrics.h"
#include "analysis/system.h"
#include "bpf/tcp/maps.h"
#include "kinds/tcp/kind.h"

/*
 * Traffic that does not fit the request-response model is worth a remark from this share of the
 * requests. Lower, strays that hardly move the figures draw remarks; higher, skewed figures go
 * without one. tests/live/test_tcp.py checks only traffic of which nothing fits.
 */
#define MISFIT_SHARE 0.05

static double read_users(const struct figures *figures, size_t total)
{
    return ratio(read_total_seconds(figures, total), figures->seconds, REASON_NO_TIME);
}

static double read_think_time(const struct figures *figures, size_t total)
{
    return ratio(read_total_seconds(figures, total), read_total(figures, TCP_THINKS),
                 REASON_NO_THINK_TIME);
}

static const struct metric metrics[] = {
    {"users", UNIT_NUMBER, false, read_users, TCP_CONNECTION_NS, "N: mean open connections"},
    {"think_time", UNIT_SECONDS, false, read_think_time, TCP_THINK_NS,
     "Z: mean time from a response to the connection's next request"},
};

struct population tcp_population(const struct figures *port)
{
    double thinks = read_total(port, TCP_THINKS), think_time = read_think_time(port, TCP_THINK_NS);

    return (struct population){
        .users = read_users(port, TCP_CONNECTION_NS),
        .thinks = thinks,
        .think_time = think_time,
        /* Where most connections carry one request, the open ones are no population of users. */
        .cycle_think_time = thinks * 2 >= port->completions && thinks ? think_time : 0,
        .mean_memory_bytes = undefined(REASON_NOT_OBSERVABLE),
        .space_time = undefined(REASON_NOT_OBSERVABLE),
    };
}

static const struct misfit {
    size_t total;
    double share; /* Of the requests, from which it is worth a remark. */
    const char *what, *effect;
} misfits[] = {
    {TCP_OVERLAPPED, MISFIT_SHARE, "requests were sent before the last response had arrived",
     "pipelined or multiplexed traffic does not fit the request-response model"},
    {TCP_IN_PIECES, MISFIT_SHARE, "requests came in several pieces",
     "if those were pipelined, the traffic does not fit the request-response model"},
    {TCP_SERVER_FIRST, MISFIT_SHARE, "connections began with the server speaking",
     "what it sends unasked does not fit the request-response model and is not counted"},
    {TOTAL_LEFT_UNSERVED, MISFIT_SHARE, "requests were closed without a response",
     "they were abandoned, or the traffic does not fit the request-response model"},
    {TCP_SINGLE_USE, 0.5, "connections carried a single request",
     "N and Z do not describe the users"},
};

static void remark(const struct figures *figures, struct notes *notes)
{
    double requests = fmax(figures->arrivals, figures->completions);
    double sending = read_total_seconds(figures, TCP_SENDING_NS);

    for (const struct misfit *misfit = misfits; misfit < misfits + ARRAY_LENGTH(misfits);
         misfit++) {
        double count = read_total(figures, misfit->total);

        if (count > 0 && count >= misfit->share * requests)
            notes_add(notes, "%.0f %s: %s", count, misfit->what, misfit->effect);
    }
    if (figures->completions > 0 && sending > 2 * MISFIT_SHARE * figures->job_seconds)
        notes_add(notes, "responses went on for %s after their first byte, which is in Z, not in R",
                  human_seconds(sending / figures->completions).text);
    if (figures->n_start > 0 && figures->completions == 0)
        notes_add(notes,
                  "none of the %.0f requests present was answered: the server is stalled, "
                  "or the traffic is one-way and does not fit the request-response model",
                  figures->n_end);
}

const struct kind_figures tcp_figures = {
    .metrics = metrics,
    .metric_count = ARRAY_LENGTH(metrics),
    .remark = remark,
    .headline = (const char *const[]){"users", "think_time", NULL},
};
