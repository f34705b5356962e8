#include "jobs.h"

#include "core/tracker.h"
#include "kinds/queue/kind.h"

int draw_below(uint64_t *state, int bound)
{
    *state = *state * 6364136223846793005ULL + 1442695040888963407ULL;
    return (int)((*state >> 33) % (uint64_t)bound);
}

static int *first_free(int *free_at, int servers)
{
    int *first = free_at;

    for (int i = 1; i < servers; i++)
        if (free_at[i] < *first)
            first = &free_at[i];
    return first;
}

struct job_sequence random_sequence(uint64_t seed)
{
    uint64_t state = seed * 0x9e3779b97f4a7c15ULL;
    struct job_sequence sequence = {.count = 2 + draw_below(&state, SEQUENCE_JOBS_MAX - 2)};
    int servers = 1 + draw_below(&state, 4), longest_gap = 4 + draw_below(&state, 40);
    int longest_service = 2 + draw_below(&state, longest_gap * servers * 5 / 4);
    int shortest = draw_below(&state, 3) != 0, free_at[4] = {0}, now = 0;

    for (size_t i = 0; i < sequence.count; i++) {
        int *server = first_free(free_at, servers);

        now += shortest + draw_below(&state, longest_gap);
        *server = (*server > now ? *server : now) + shortest + draw_below(&state, longest_service);
        sequence.jobs[i] = (struct job_span){now, *server};
        if (*server >= sequence.to)
            sequence.to = *server + 1;
    }
    if (draw_below(&state, 2)) {
        sequence.from = draw_below(&state, sequence.to / 3 + 1);
        sequence.to -= draw_below(&state, sequence.to / 3 + 1);
    }
    return sequence;
}

/* Earlier jobs complete first, then jobs arrive, then those of no length complete. */
static void play_instant(struct tracker *tracker, const struct job_sequence *sequence,
                         struct tracked_job *tracked, int now)
{
    int64_t ns = now * NS_PER_SECOND;

    for (int turn = 0; turn < 3; turn++) {
        for (size_t i = 0; i < sequence->count; i++) {
            const struct job_span *job = &sequence->jobs[i];

            if (turn == 1 && job->arrival == now)
                assert_int_equal(tracker_arrive(tracker, ns, &tracked[i]), 0);
            if (turn == (job->arrival == now ? 2 : 0) && job->completion == now)
                assert_int_equal(tracker_complete(tracker, ns, &tracked[i], 0), 0);
        }
    }
}

void observe_in_pieces(const struct job_sequence *sequence, struct station *pieces, int count)
{
    struct tracked_job tracked[SEQUENCE_JOBS_MAX];
    struct tracker tracker;
    int now = 0;

    tracker_start(&tracker, 0);
    for (; now < sequence->from; now++)
        play_instant(&tracker, sequence, tracked, now);
    assert_int_equal(tracker_cut(&tracker, now * NS_PER_SECOND, NULL), 0);
    for (int piece = 0; piece < count; piece++) {
        int end = sequence->from + (sequence->to - sequence->from) * (piece + 1) / count;

        for (; now <= end; now++)
            play_instant(&tracker, sequence, tracked, now);
        assert_int_equal(tracker_cut(&tracker, end * NS_PER_SECOND, &pieces[piece]), 0);
    }
    tracker_free(&tracker);
}

struct station observe_sequence(const struct job_sequence *sequence)
{
    struct station station = {.kind = &queue_kind};

    observe_in_pieces(sequence, &station, 1);
    return station;
}

bool figures_agree(double actual, double expected)
{
    if (isnan(actual) || isnan(expected))
        return isnan(actual) && isnan(expected);
    return fabs(actual - expected) <= 1e-9 * fabs(expected) + 1e-11;
}
