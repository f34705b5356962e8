/*
 * Picks the owners whose waiting is worth a sentence. Those held up by something else come first,
 * however small they are. One that only queues behind itself is no news, so it comes last.
 */
#include "analysis/owner_findings.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "analysis/owner_names.h"

#define SENTENCES_MAX 3
#define CAUSES_MAX 3
/* Holds a unit's name or a pod's. Four such names must fit in a note. */
#define NAME_COLUMNS 44
/*
 * Waiting is trivial below this share of the owner's time there, and a cause below this share of
 * the waiting. Lower names bystanders, and higher passes over a slowdown that users would notice.
 */
#define SHARE_MIN 0.1
/* The causes that are not named are counted from this share on, where they change the picture. */
#define REST_SHARE_MIN 0.3
/*
 * It is also trivial below this mean number of jobs waiting: 10 ms in a second. Lower, and each
 * daemon that wakes on a quiet machine gets a sentence. The bar is higher where nobody is at fault.
 */
#define HELD_UP_MIN 0.01
#define BLAMELESS_MIN 0.1
/* From this share of a place's job time on, OWNER_OTHER could hide a culprit that matters. */
#define OTHER_SHARE_MIN 0.05

int place_analyse(struct place *place, const struct figures *first, size_t count, enum grouping by)
{
    *place = (struct place){first, count, station_label(first->station), &place->pooled, {0}};
    if (count > 1)
        snprintf(place->name.text, sizeof(place->name.text), "the %s",
                 first->station->kind->wording.plural);
    if (ownership_analyse(&place->pooled, first, count, by) == 0)
        return 0;
    place_free(place);
    return -ENOMEM;
}

int place_next(struct place *place, const struct analysis *analysis)
{
    size_t at = place->first ? (size_t)(place->first - analysis->stations) + place->count : 0;
    const struct figures *stations = analysis->stations;
    const struct kind *kind;
    size_t count = 1;

    place_free(place);
    while (at < analysis->station_count && !stations[at].ownership)
        at++;
    if (at == analysis->station_count)
        return 0;
    kind = stations[at].station->kind;
    while (kind->role == ROLE_POOL_MEMBER && at + count < analysis->station_count &&
           stations[at + count].station->kind == kind)
        count++;
    if (count > 1)
        return place_analyse(place, &stations[at], count, analysis->by) ? -ENOMEM : 1;
    *place = (struct place){.first = &stations[at],
                            .count = 1,
                            .name = station_label(stations[at].station),
                            .ownership = stations[at].ownership};
    return 1;
}

void place_free(struct place *place)
{
    ownership_free(&place->pooled);
    *place = (struct place){0};
}

static const char *word_for_jobs(const struct kind *kind)
{
    return kind->wording.jobs ? kind->wording.jobs : "jobs";
}

struct phrase delay_words(const struct kind *kind, const char *victim, const char *cause)
{
    const struct kind_wording *wording = &kind->wording;
    struct phrase words = {""};

    if (strcmp(cause, OWNER_OTHER) == 0)
        snprintf(words.text, sizeof(words.text), "work counted as \"%s\"", OWNER_OTHER);
    else if (strcmp(cause, OWNER_QUOTA) == 0)
        snprintf(words.text, sizeof(words.text), "its own CPU quota");
    else if (strcmp(cause, OWNER_IDLE) == 0)
        snprintf(words.text, sizeof(words.text), "%s",
                 wording->idle ? wording->idle : "a free server starting late");
    else if (strcmp(cause, victim) == 0)
        snprintf(words.text, sizeof(words.text), "its own %s", word_for_jobs(kind));
    return words;
}

/* Its waiting, less that behind itself and for a server to wake. */
static double held_up_seconds(const struct owner_figures *owner)
{
    double seconds = owner->waiting_seconds;

    for (size_t i = 0; i < owner->delay_count; i++) {
        const struct delay *delay = &owner->delayed_by[i];

        if (!strcmp(delay->name, owner->name) || !strcmp(delay->name, OWNER_IDLE))
            seconds -= delay->seconds;
    }
    return seconds;
}

static bool is_notable(const struct owner_figures *owner, double seconds, double mean_jobs_min)
{
    double share = seconds / owner->job_seconds;

    return share >= SHARE_MIN && share * owner->mean_queue >= mean_jobs_min &&
           strcmp(owner->name, OWNER_OTHER) != 0;
}

/*
 * The share of its time alone would put every tiny daemon first, and the seconds alone every hog.
 * So the share counts in full, and the seconds by their root.
 */
static double harm(const struct owner_figures *owner)
{
    double seconds = held_up_seconds(owner);

    return is_notable(owner, seconds, HELD_UP_MIN) ? seconds / owner->job_seconds * sqrt(seconds)
                                                   : 0;
}

static double blameless_seconds(const struct owner_figures *owner)
{
    return harm(owner) == 0 && is_notable(owner, owner->waiting_seconds, BLAMELESS_MIN)
               ? owner->waiting_seconds
               : 0;
}

/* The owner that ranks next after `last`, which may be NULL. None that weighs 0 has a rank. */
static const struct owner_figures *next_by(double (*weigh)(const struct owner_figures *),
                                           const struct ownership *ownership,
                                           const struct owner_figures *last)
{
    double limit = last ? weigh(last) : INFINITY, most = 0;
    const struct owner_figures *next = NULL;

    for (size_t i = 0; i < ownership->count; i++) {
        const struct owner_figures *owner = &ownership->owners[i];
        double weight = weigh(owner);

        if (weight > most && (weight < limit || (last && weight == limit && owner > last))) {
            most = weight;
            next = owner;
        }
    }
    return next;
}

struct draft {
    const struct place *place;
    const struct owner_figures *victim;
    int name_columns;
    char text[2048];
};

PRINTF_LIKE(2) static void say(struct draft *draft, const char *format, ...)
{
    size_t length = strlen(draft->text);
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(draft->text + length, sizeof(draft->text) - length, format, arguments);
    va_end(arguments);
}

static void say_name(struct draft *draft, const char *name, const char *label)
{
    say(draft, "%s",
        owner_short_name(draft->place->ownership, name, label, draft->name_columns).text);
}

static void say_seconds(struct draft *draft, double seconds)
{
    say(draft, "%s%s", draft->place->ownership->is_waiting_at_most ? "up to " : "",
        human_seconds(seconds).text);
}

static void say_cause(struct draft *draft, const struct delay *delay, bool is_first)
{
    struct phrase words =
        delay_words(draft->place->ownership->kind, draft->victim->name, delay->name);

    if (*words.text)
        say(draft, "%s", words.text);
    else
        say_name(draft, delay->name, delay->label);
    say(draft, is_first ? " caused %.0f%% of that (" : " %.0f%% (", 100 * delay->share);
    say_seconds(draft, delay->seconds);
    say(draft, strcmp(delay->name, OWNER_IDLE) == 0 ? ", nobody's fault)" : ")");
}

static void say_causes(struct draft *draft)
{
    const struct delay *delays = draft->victim->delayed_by;
    size_t count = draft->victim->delay_count, named = 1;
    double rest = 1 - delays[0].share;
    bool tells_rest;

    while (named < count && named < CAUSES_MAX && delays[named].share >= SHARE_MIN)
        rest -= delays[named++].share;
    tells_rest = rest >= REST_SHARE_MIN;
    for (size_t i = 0; i < named; i++) {
        say(draft, "%s", i == 0 ? "; " : i + 1 == named && !tells_rest ? " and " : ", ");
        say_cause(draft, &delays[i], i == 0);
    }
    if (tells_rest)
        say(draft, ", and %zu others the remaining %.0f%%", count - named, 100 * rest);
}

static void say_waiting(struct draft *draft)
{
    const struct owner_figures *victim = draft->victim;

    draft->text[0] = '\0';
    say_name(draft, victim->name, victim->label);
    say(draft, " waited ");
    say_seconds(draft, victim->waiting_seconds);
    say(draft, " for %s", draft->place->name.text);
    /* More seconds than passed would look like a mistake. */
    if (victim->waiting_seconds > draft->place->first->seconds)
        say(draft, ", summed over its %s", word_for_jobs(draft->place->ownership->kind));
    if (victim->delay_count)
        say_causes(draft);
    else
        say(draft, "; the cause is not known, because %s", reason_text(REASON_WAITS_GO_ON));
    say(draft, ".");
}

/* Names past ASCII take several bytes a column, and get fewer columns if the note is too small. */
static void add_sentence(const struct place *place, const struct owner_figures *victim,
                         struct notes *notes)
{
    struct draft draft = {place, victim, NAME_COLUMNS, ""};

    do
        say_waiting(&draft);
    while (strlen(draft.text) >= sizeof(notes->text[0]) &&
           (draft.name_columns -= 8) >= SHORT_NAME_COLUMNS_MIN);
    notes_add(notes, "%s", draft.text);
}

void owner_findings(const struct place *place, struct notes *notes)
{
    const struct owner_figures *victim = NULL;
    size_t said = 0;

    for (; said < SENTENCES_MAX && (victim = next_by(harm, place->ownership, victim)); said++)
        add_sentence(place, victim, notes);
    if (said < SENTENCES_MAX && (victim = next_by(blameless_seconds, place->ownership, NULL)))
        add_sentence(place, victim, notes);
}

void owner_remarks(const struct place *place, bool is_live, struct notes *notes)
{
    const struct ownership *ownership = place->ownership;
    double all = 0, other = 0;

    for (size_t i = 0; i < ownership->count; i++) {
        all += ownership->owners[i].mean_queue;
        if (strcmp(ownership->owners[i].name, OWNER_OTHER) == 0)
            other = ownership->owners[i].mean_queue;
    }
    if (other >= HELD_UP_MIN && other >= OTHER_SHARE_MIN * all)
        notes_add(notes,
                  "\"%s\" holds %.0f%% of the queue at %s: work whose owner is not known, or found "
                  "no room%s.",
                  OWNER_OTHER, 100 * other / all, place->name.text,
                  is_live ? "; if there are many owners, raise --max-owners" : "");
}

const char *no_owners_advice(bool is_live)
{
    return is_live ? "they are counted only at disks and CPUs"
                   : "they need disks or CPUs recorded with --by, a block trace that names "
                     "programs, or a job log with an owner column";
}
