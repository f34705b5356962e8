/* The means here are over submissions, which merging makes more than the requests. */
#include "kinds/disk/admission.h"

#include <stdio.h>

#include "bpf/disk/maps.h"
#include "kinds/disk/kind.h"

/*
 * A wait counts as holding work back once this many wait on average, and once it is this share of
 * the time from submission to completion. Lower, passing bursts draw remarks.
 */
#define WAITING_MIN 0.1
#define SHARE_MIN 0.1
/* The tags count as used up from this share of the time. */
#define EXHAUSTED_SHARE 0.1
/* A shorter mean wait may be no more than the work of submitting a batch. */
#define NOTICEABLE_SECONDS 200e-6

enum gate {
    GATE_NONE,
    GATE_TAGS,
    GATE_ZONE,
    GATE_WRITEBACK,
    GATE_WEIGHTS,
    GATE_CEILING, /* Such as tags that disks share, or io.latency. */
    GATE_UNKNOWN,
};

static bool has_flag(const struct figures *figures, uint32_t flag)
{
    return figures->station->flags & flag;
}

/* Requests that bios were submitted for, which flushes and passthrough commands are not. */
struct requests {
    double count, seconds;
};

/* Those that ended while there was no sign of a wait. Each stands for one submission. */
static struct requests unhindered(const struct figures *figures)
{
    struct requests rest = {-read_total(figures, DISK_WATCHED),
                            -read_total_seconds(figures, DISK_WATCHED_NS)};

    for (size_t operation = DISK_READ; operation <= DISK_DISCARD; operation++) {
        rest.seconds += read_total_seconds(figures, DISK_TOTAL(operation, OPERATION_RESIDENCE_NS));
        rest.count += read_total(figures, DISK_TOTAL(operation, OPERATION_COMPLETIONS)) -
                      read_total(figures, DISK_TOTAL(operation, OPERATION_UNTIMED));
    }
    /* A drain may come between the counts of a request and of its submissions. */
    return rest.count <= 0 || rest.seconds < 0 ? (struct requests){0} : rest;
}

static double per_submission(const struct figures *figures, double seconds)
{
    double timed = read_total(figures, DISK_SUBMISSIONS), others = unhindered(figures).count;

    if (isnan(seconds) || has_flag(figures, DISK_COUNTS_BIOS) || figures->completions == 0)
        return ratio(seconds, figures->completions, REASON_NO_COMPLETIONS);
    if (!has_flag(figures, DISK_SEES_SUBMISSIONS))
        return undefined(REASON_NOT_OBSERVABLE);
    if (timed == 0 && read_total(figures, DISK_WATCHED) > SHARE_MIN * others)
        return undefined(REASON_NO_SUBMISSIONS);
    return ratio(seconds, timed + others, REASON_NO_SUBMISSIONS);
}

static double seconds_before_requests(const struct figures *figures)
{
    return read_total_seconds(figures, DISK_ADMISSION_NS) +
           read_total_seconds(figures, DISK_THROTTLED_NS);
}

double read_admission_seconds(const struct figures *figures, size_t unused)
{
    double seconds = seconds_before_requests(figures);

    (void)unused;
    return isnan(seconds) || has_flag(figures, DISK_COUNTS_BIOS | DISK_SEES_SUBMISSIONS)
               ? seconds
               : undefined(REASON_NOT_OBSERVABLE);
}

double read_admission_wait(const struct figures *figures, size_t unused)
{
    (void)unused;
    return per_submission(figures, seconds_before_requests(figures));
}

double read_collection_wait(const struct figures *figures, size_t unused)
{
    (void)unused;
    return per_submission(figures, read_total_seconds(figures, DISK_UNCOLLECTED_NS));
}

static double time_once_admitted(const struct figures *figures)
{
    if (has_flag(figures, DISK_COUNTS_BIOS))
        return figures->measured_response_time;
    return per_submission(figures, read_total_seconds(figures, DISK_ADMITTED_NS) +
                                       unhindered(figures).seconds);
}

double read_total_response_time(const struct figures *figures, size_t unused)
{
    double waits = read_admission_wait(figures, unused) + read_collection_wait(figures, unused);

    return isnan(waits) ? waits : waits + time_once_admitted(figures);
}

/* The share of the time with at least n present, as far as the levels show it. */
static double share_from(const struct figures *figures, uint64_t n)
{
    const struct station *station = figures->station;
    uint64_t time_ns = 0;

    for (uint64_t level = n; level < station->level_count; level++)
        time_ns += station->levels[level].time_ns;
    if (station->beyond_job_ns >= (uint128_t)n * station->beyond.time_ns)
        time_ns += station->beyond.time_ns;
    return seconds_of(time_ns) / figures->seconds;
}

struct ceiling {
    uint64_t depth; /* 0 if the queue stayed at none. */
    double share;   /* Of the time. */
};

/*
 * Each hardware queue runs out of tags by itself, so the sign is a queue that stays near a multiple
 * of one queue's depth. Only near it, because the kernel wakes those who wait for a tag in batches:
 * anything within an eighth counts.
 */
static struct ceiling find_ceiling(const struct figures *figures)
{
    const struct station *station = figures->station;
    uint64_t queues = station->facts.queues ? station->facts.queues : 1;
    uint64_t depth = station->facts.depth / queues;
    struct ceiling ceiling = {0};

    if (depth == 0 || station->n_max < depth || station->flags & STATION_NO_LEVELS)
        return ceiling;
    ceiling.depth = station->n_max / depth * depth;
    ceiling.share = share_from(figures, ceiling.depth - ceiling.depth / 8);
    /* Each queue's flush request needs no tag of its own. */
    if (station->n_max - ceiling.depth > queues || ceiling.share < EXHAUSTED_SHARE)
        ceiling.depth = 0;
    return ceiling;
}

static bool is_most_of_wait(const struct figures *figures, enum disk_total part)
{
    return read_total(figures, part) > read_total(figures, DISK_ADMISSION_NS) / 2;
}

static double seconds_at_gate(const struct figures *figures)
{
    return read_total_seconds(figures, DISK_ADMISSION_NS) +
           read_total_seconds(figures, DISK_UNCOLLECTED_NS);
}

/*
 * On a fast disk the submitter's own plug can be much of the time, with nothing holding it back. So
 * unless the tags were used up, a wait counts only if it is long in itself.
 */
static enum gate find_gate(const struct figures *figures)
{
    double seconds = seconds_at_gate(figures);

    if (!(seconds >= WAITING_MIN * figures->seconds &&
          seconds >= SHARE_MIN * (seconds + read_total_seconds(figures, DISK_ADMITTED_NS))))
        return GATE_NONE;
    if (find_ceiling(figures).depth)
        return GATE_TAGS;
    if (per_submission(figures, seconds) < NOTICEABLE_SECONDS)
        return GATE_NONE;
    if (is_most_of_wait(figures, DISK_ZONE_NS))
        return GATE_ZONE;
    if (is_most_of_wait(figures, DISK_WEIGHED_NS))
        return GATE_WEIGHTS;
    if (is_most_of_wait(figures, DISK_WRITEBACK_NS))
        return GATE_WRITEBACK;
    return figures->n_max > 1 && figures->p_max >= EXHAUSTED_SHARE ? GATE_CEILING : GATE_UNKNOWN;
}

static double throttled_seconds(const struct figures *figures)
{
    double seconds = read_total_seconds(figures, DISK_THROTTLED_NS);

    return seconds >= WAITING_MIN * figures->seconds && seconds > 0 ? seconds : 0;
}

/* A disk that is full in itself is limited by a cgroup only if more wait there. */
void admission_adjust(struct figures *figures)
{
    enum gate gate = find_gate(figures);
    double rival_seconds = gate == GATE_NONE ? 0 : seconds_at_gate(figures);

    if (figures->limited_by != LIMITER_NONE)
        rival_seconds += figures->job_seconds;
    if (throttled_seconds(figures) > rival_seconds || gate == GATE_WEIGHTS)
        figures->limited_by = LIMITER_CGROUP;
    else if (gate != GATE_NONE && gate != GATE_UNKNOWN && figures->limited_by != LIMITER_RATE)
        figures->limited_by = LIMITER_DEPTH;
}

static struct phrase name_gate(const struct figures *figures, enum gate gate)
{
    static const struct phrase names[] = {
        [GATE_ZONE] = {"in zone write plugs, which admit one write to a zone at a time"},
        [GATE_WRITEBACK] = {"in writeback throttling (wbt_lat_usec)"},
        [GATE_WEIGHTS] = {"for their cgroup's share under io.cost"},
        [GATE_CEILING] = {"for a place in the queue, which stays below its own depth"},
        [GATE_UNKNOWN] = {"before they become requests"},
    };
    struct ceiling ceiling = find_ceiling(figures);
    struct phrase name = names[gate];

    if (gate == GATE_TAGS)
        snprintf(name.text, sizeof(name.text),
                 "for a tag (queue depth %llu exhausted %.8s of the time)",
                 (unsigned long long)ceiling.depth, human_percent(ceiling.share).text);
    return name;
}

static struct phrase mention_total(const struct figures *figures)
{
    double seconds = read_total_response_time(figures, 0);
    struct phrase words = {""};

    if (!isnan(seconds))
        snprintf(words.text, sizeof(words.text), ": an I/O takes %s in all",
                 human_seconds(seconds).text);
    return words;
}

static void remark_on_throttle(const struct figures *figures, struct notes *notes)
{
    const struct station_facts *facts = &figures->station->facts;
    struct human held = human_number(throttled_seconds(figures) / figures->seconds);

    if (*facts->holder)
        notes_add(notes, "the I/O limit of cgroup %s (%s) holds back %s I/Os on average%s",
                  facts->holder, facts->holder_limit, held.text, mention_total(figures).text);
    else
        notes_add(notes, "a cgroup's I/O limit holds back %s I/Os on average%s", held.text,
                  mention_total(figures).text);
}

void admission_remark(const struct figures *figures, struct notes *notes)
{
    struct ceiling ceiling = find_ceiling(figures);
    enum gate gate = find_gate(figures);

    if (throttled_seconds(figures) > 0)
        remark_on_throttle(figures, notes);
    if (gate != GATE_NONE)
        notes_add(
            notes, "submissions wait %s %s%s",
            human_seconds(per_submission(figures, read_total_seconds(figures, DISK_ADMISSION_NS)))
                .text,
            name_gate(figures, gate).text, mention_total(figures).text);
    else if (ceiling.depth && isnan(read_admission_wait(figures, 0)))
        notes_add(notes,
                  "queue depth %llu exhausted %s of the time, and waiting for a tag is not in R",
                  (unsigned long long)ceiling.depth, human_percent(ceiling.share).text);
}
