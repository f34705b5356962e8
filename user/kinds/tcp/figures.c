/* What a server's port adds to the analysis: its users, and whether they fit the model. */
#include "analysis/metrics.h"
#include "analysis/system.h"
#include "bpf/tcp/maps.h"
#include "kinds/tcp/kind.h"

/*
 * Traffic that does not fit the request-response model is worth a remark from this share of the
 * requests. Lower, strays that hardly move the figures draw remarks; higher, skewed figures go
 * without one. Times are withheld from the same share. The live tests check only traffic of which
 * all or nothing fits.
 */
#define MISFIT_SHARE 0.05
/*
 * From this share of the arrivals, refusals show a full accept queue. From this share of the jobs'
 * time, waits before their arrival put the estimates out. Lower, one stray would decide.
 */
#define NOTABLE_SHARE 0.01

/* Requests that cannot be paired are not timed, so a few only thin the sample. */
static bool is_unpaired(const struct figures *figures)
{
    double unpaired = read_total(figures, TCP_UNPAIRED);

    return unpaired > 0 && unpaired >= MISFIT_SHARE * figures->completions;
}

static double read_users(const struct figures *figures, size_t total)
{
    return ratio(read_total_seconds(figures, total), figures->seconds, REASON_NO_TIME);
}

static double read_think_time(const struct figures *figures, size_t total)
{
    if (is_unpaired(figures))
        return undefined(REASON_UNPAIRED);
    return ratio(read_total_seconds(figures, total), read_total(figures, TCP_THINKS),
                 REASON_NO_THINK_TIME);
}

static double read_full_response_time(const struct figures *figures, size_t total)
{
    if (isnan(figures->measured_response_time))
        return figures->measured_response_time;
    return figures->measured_response_time +
           read_total_seconds(figures, total) / figures->timed_jobs;
}

static double read_accept_wait(const struct figures *figures, size_t total)
{
    double timed = read_total(figures, TCP_ACCEPTS);

    if (read_total(figures, TCP_ACCEPTS_UNTIMED) > MISFIT_SHARE * timed)
        return undefined(REASON_ACCEPTED_UNSEEN);
    return ratio(read_total_seconds(figures, total), timed, REASON_NO_ACCEPTS);
}

static const struct metric metrics[] = {
    {"users", UNIT_NUMBER, false, read_users, TCP_CONNECTION_NS, "N: mean open connections"},
    {"think_time", UNIT_SECONDS, false, read_think_time, TCP_THINK_NS,
     "Z: mean time from a response to the connection's next request"},
    {"full_response_time", UNIT_SECONDS, false, read_full_response_time, TCP_SENDING_NS,
     "Mean time from a request to its response's last byte"},
    {"accept_wait", UNIT_SECONDS, false, read_accept_wait, TCP_ACCEPT_NS,
     "Mean time that a connection waited to be accepted"},
    {"sending_seconds", UNIT_SECONDS, true, read_total_seconds, TCP_SENDING_NS,
     "Time that all timed responses together took from their first byte to their last"},
};

static void withdraw_estimates(struct figures *figures, double why)
{
    figures->ha1 = figures->ha2 = (struct estimate){why, why, why, why, why, why};
    figures->capacity.response_time = figures->capacity.error = why;
}

/* The time before a job arrived is one more way in which it lies outside what the levels saw. */
static void widen_error(struct estimate *estimate, double held)
{
    double share = held / estimate->response_time;

    estimate->error += share;
    estimate->from_end_effects += share;
    estimate->bound += fabs(share);
}

/* A client whose connection has yet to be accepted is waiting too, though it is at no level. */
static void add_held_time(struct figures *figures)
{
    double seconds = read_total_seconds(figures, TCP_HELD_NS),
           each = seconds / figures->completions;

    if (!(seconds > 0 && figures->timed_jobs > 0))
        return;
    figures->job_seconds += seconds;
    figures->mean_queue += seconds / figures->seconds;
    figures->response_time += each;
    figures->measured_response_time += seconds / figures->timed_jobs;
    if (seconds > NOTABLE_SHARE * figures->job_seconds) {
        withdraw_estimates(figures, undefined(REASON_WAITED_OUTSIDE));
        return;
    }
    widen_error(&figures->ha1, each);
    widen_error(&figures->ha2, each);
    figures->capacity.error += each / figures->capacity.response_time;
}

static void withdraw_times(struct figures *f)
{
    double why = undefined(REASON_UNPAIRED);
    struct capacity *capacity = &f->capacity;

    f->response_time = f->measured_response_time = f->p50 = f->p90 = f->p99 = f->p999 = why;
    f->job_seconds = f->mean_queue = f->mean_queue_at_arrival = why;
    f->busy_seconds = f->utilization = f->service_time = why;
    f->errors.service = f->errors.arrival_ha1 = f->errors.arrival_ha2 = why;
    f->max_errors.service = f->max_errors.arrival_ha1 = f->max_errors.arrival_ha2 = why;
    capacity->servers = capacity->servers_at_least = capacity->servers_likely = why;
    capacity->capacity = capacity->at_least = capacity->low = capacity->high = why;
    capacity->load = capacity->job_service_time = why;
    f->limited_by = LIMITER_NONE;
    withdraw_estimates(f, why);
}

static void adjust(struct figures *figures)
{
    double rejected = read_total(figures, TOTAL_REJECTED);

    if (is_unpaired(figures))
        withdraw_times(figures);
    else
        add_held_time(figures);
    if (rejected > 0 && rejected >= NOTABLE_SHARE * figures->arrivals)
        figures->limited_by = LIMITER_DEPTH;
}

struct population tcp_population(const struct figures *port)
{
    double thinks = read_total(port, TCP_THINKS), think_time = read_think_time(port, TCP_THINK_NS);

    if (is_unpaired(port))
        thinks = think_time;
    return (struct population){
        .users = read_users(port, TCP_CONNECTION_NS),
        .thinks = thinks,
        .think_time = think_time,
        /* Where most connections carry one request, the open ones are no population of users. */
        .cycle_think_time = thinks * 2 < port->completions || !thinks ? 0 : think_time,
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

static void remark_on_refusals(const struct figures *figures, struct notes *notes)
{
    double rejected = read_total(figures, TOTAL_REJECTED);
    double retried = read_total(figures, TCP_RETRIED);
    double untimed = read_total(figures, TCP_REFUSALS_UNTIMED);

    if (rejected > 0)
        notes_add(notes,
                  "the accept queue was full, and refused %.0f attempt%s to connect: accept "
                  "faster, or raise the backlog of listen() and net.core.somaxconn",
                  rejected, rejected == 1 ? "" : "s");
    if (untimed > 0)
        notes_add(notes,
                  "%.0f of the refusals came before retries were being timed, so R leaves out up "
                  "to a second for each",
                  untimed);
    if (retried > 0)
        notes_add(notes,
                  "%.0f connection%s got in by trying again, after a mean of %s that is in R",
                  retried, retried == 1 ? "" : "s",
                  human_seconds(read_total_seconds(figures, TCP_RETRY_NS) / retried).text);
}

static void remark_on_misfits(const struct figures *figures, struct notes *notes)
{
    double requests = fmax(figures->arrivals, figures->completions);

    for (const struct misfit *misfit = misfits; misfit < misfits + ARRAY_LENGTH(misfits);
         misfit++) {
        double count = read_total(figures, misfit->total);

        if (count > 0 && count >= misfit->share * requests)
            notes_add(notes, "%.0f %s: %s", count, misfit->what, misfit->effect);
    }
}

static void remark(const struct figures *figures, struct notes *notes)
{
    double sending = read_total_seconds(figures, TCP_SENDING_NS);

    remark_on_refusals(figures, notes);
    if (figures->station->flags & TCP_PAYLOAD_UNREAD && figures->arrivals > 0)
        notes_add(notes, "packets cannot be read on this kernel, so TLS handshakes and interim "
                         "responses count as requests and responses");
    if (is_unpaired(figures)) {
        notes_add(notes, "the traffic is pipelined or multiplexed, as in HTTP/2, so no time is "
                         "given, and the counts are of turns to speak, not of requests");
        return;
    }
    remark_on_misfits(figures, notes);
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
    .adjust = adjust,
    .remark = remark,
    .headline =
        (const char *const[]){"users", "think_time", "full_response_time", "accept_wait", NULL},
};
