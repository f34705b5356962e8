/* Words a station's capacity, and names what holds it back. */
#include "analysis/limit.h"

#include "base/text.h"

const char *limiter_name(enum limiter limiter)
{
    static const char *const names[] = {
        [LIMITER_SERVERS] = "servers", [LIMITER_DEPTH] = "depth",   [LIMITER_RATE] = "rate",
        [LIMITER_CGROUP] = "cgroup",   [LIMITER_SHAPER] = "shaper",
    };

    return names[limiter];
}

/* A merge keeps the latest facts, so a holder may be left from a time that is past. */
bool limit_has_holder(const struct figures *figures)
{
    const struct station_facts *facts = &figures->station->facts;

    return (figures->limited_by == LIMITER_CGROUP || figures->limited_by == LIMITER_SHAPER) &&
           (*facts->holder || *facts->holder_limit);
}

struct sentence limit_words(const struct figures *figures)
{
    static const char *const causes[] = {
        [LIMITER_SERVERS] = "its servers", [LIMITER_DEPTH] = "its queue depth",
        [LIMITER_RATE] = "its rate",       [LIMITER_CGROUP] = "a cgroup",
        [LIMITER_SHAPER] = "a shaper",
    };
    const struct station_facts *facts = &figures->station->facts;
    bool has_holder = limit_has_holder(figures);
    struct sentence words = {""}, printable;

    if (has_holder && *facts->holder)
        sentence_add(&words, "limited by %s %s", limiter_name(figures->limited_by), facts->holder);
    else if (figures->limited_by != LIMITER_NONE)
        sentence_add(&words, "limited by %s", causes[figures->limited_by]);
    if (has_holder && *facts->holder_limit)
        sentence_add(&words, " (%s)", facts->holder_limit);
    copy_printable(printable.text, sizeof(printable.text), words.text);
    return printable;
}

struct sentence capacity_words(const struct capacity *capacity)
{
    const char *why = reason_text(reason_of(capacity->capacity));
    struct sentence words = {""};

    if (!isnan(capacity->capacity))
        sentence_add(&words, "%s/s", human_number(capacity->capacity).text);
    else if (!isnan(capacity->high))
        sentence_add(&words, "between %s and %s/s", human_number(capacity->low).text,
                     human_number(capacity->high).text);
    else if (!isnan(capacity->at_least))
        sentence_add(&words, "at least %s/s (%s)", human_number(capacity->at_least).text, why);
    else
        sentence_add(&words, "unknown (%s)", why);
    if (capacity->is_rate_limit && !isnan(capacity->capacity))
        sentence_add(&words, " (a rate limit)");
    else if (capacity->servers > 1 && !isnan(capacity->capacity))
        sentence_add(&words, " with %.0f at once", capacity->servers);
    return words;
}
