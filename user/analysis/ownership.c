/*
 * Adds each station's accounts into a ledger of groups. There `held_ns` is always service, so that
 * the rest of the job time is waiting, and the blames are scaled to that waiting.
 */
#include "analysis/ownership.h"

#include <stdlib.h>
#include <string.h>

#include "analysis/capacity.h"

/*
 * The share of an owner's waiting that its blames must cover before they speak for all of it.
 * Lower, a few short waits would name the culprit of a long one that has not ended. Higher, short
 * intervals would seldom name any.
 */
#define BLAMED_SHARE_MIN 0.5

/*
 * For each of an owner's jobs, this much waiting can be the rounding of its turns, and has no cause
 * to be found. Much more would pass off a short wait that has not ended as none.
 */
#define ROUNDING_SECONDS 1e-6

/* What one station's account becomes among the groups. */
struct member {
    int group;
    double blamed_ns;
    double scale; /* From its blames to its waiting. */
};

static double waiting_ns(const struct account *account)
{
    return account->job_ns > account->held_ns ? (double)(account->job_ns - account->held_ns) : 0;
}

static double fewest_servers(const struct capacity *capacity)
{
    return isnan(capacity->servers) ? fmax(capacity->servers_at_least, 1) : capacity->servers;
}

/*
 * Turns that were inferred from completions are those of one server. With k of them only the jobs
 * past the k-th wait, so this share of what looks like waiting is waiting.
 */
static double true_share_of_waiting(const struct figures *figures)
{
    const struct station *station = figures->station;
    double servers = fewest_servers(&figures->capacity), with_one;

    if (!(station->flags & STATION_TURNS_INFERRED) || servers == 1)
        return 1;
    with_one = figures->job_seconds - capacity_busy_server_seconds(station, 1);
    if (!(with_one > 0))
        return 1;
    return fmax(0, figures->job_seconds - capacity_busy_server_seconds(station, servers)) /
           with_one;
}

static int join_group(struct ledger *groups, const struct owner *owner, enum grouping by)
{
    struct owner *group = owner_group(owner, by);
    int position = group ? ledger_account(groups, group) : -ENOMEM;

    owner_release(group);
    return position;
}

static int add_accounts(struct ledger *groups, const struct figures *figures, enum grouping by,
                        struct member *members)
{
    const struct ledger *ledger = &figures->station->ledger;
    double true_share = true_share_of_waiting(figures);

    for (uint32_t i = 0; i < ledger->blame_count; i++)
        members[ledger->blames[i].victim].blamed_ns += ledger->blames[i].ns;
    for (uint32_t i = 0; i < ledger->account_count; i++) {
        struct account account = ledger->accounts[i];
        struct member *member = &members[i];
        double apparent = waiting_ns(&account), waiting = apparent * true_share;

        member->group = join_group(groups, account.owner, by);
        if (member->group < 0)
            return -ENOMEM;
        if (member->blamed_ns > 0 && member->blamed_ns >= BLAMED_SHARE_MIN * apparent)
            member->scale = waiting / member->blamed_ns;
        account.held_ns =
            waiting < (double)account.job_ns ? account.job_ns - (uint128_t)waiting : 0;
        account_add(&groups->accounts[member->group], &account);
    }
    for (uint32_t i = 0; i < ledger->blame_count; i++) {
        const struct blame *blame = &ledger->blames[i];
        double ns = blame->ns * members[blame->victim].scale;

        if (ns > 0 &&
            ledger_blame(groups, members[blame->victim].group, members[blame->culprit].group, ns))
            return -ENOMEM;
    }
    return 0;
}

static uint128_t shortfall(uint128_t whole, uint128_t part)
{
    return whole > part ? whole - part : 0;
}

/* What the station did while owners were not counted, as in a recording's earlier run. */
static int add_uncounted(struct ledger *groups, const struct figures *figures)
{
    const struct station *station = figures->station;
    const struct kind_figures *kind = kind_figures(station->kind);
    struct station_sums sums = station_sums(station);
    struct account counted = {0}, rest;
    int other;

    for (uint32_t i = 0; i < station->ledger.account_count; i++)
        account_add(&counted, &station->ledger.accounts[i]);
    rest = (struct account){
        .completions = shortfall(sums.completions, counted.completions),
        .job_ns = shortfall(sums.job_ns, counted.job_ns),
        .bytes = shortfall(kind->bytes ? kind->bytes(station) : 0, counted.bytes),
    };
    if (!rest.completions && !rest.job_ns && !rest.bytes)
        return 0;
    rest.held_ns = rest.job_ns;
    if (kind->serving_seconds)
        rest.held_ns =
            shortfall((uint128_t)(fmax(kind->serving_seconds(figures), 0) * 1e9), counted.held_ns);
    other = ledger_stand_in(groups, OWNER_OTHER);
    if (other >= 0)
        account_add(&groups->accounts[other], &rest);
    return other < 0 ? other : 0;
}

static int add_station(struct ownership *ownership, const struct figures *figures, enum grouping by)
{
    const struct station *station = figures->station;
    struct member *members = calloc(station->ledger.account_count + 1, sizeof(*members));
    int result = members ? add_accounts(&ownership->groups, figures, by, members) : -ENOMEM;

    free(members);
    ownership->is_waiting_at_most |=
        station->flags & STATION_TURNS_INFERRED && isnan(figures->capacity.servers) &&
        (station->flags & STATION_NO_LEVELS || figures->n_max > fewest_servers(&figures->capacity));
    return result ? result : add_uncounted(&ownership->groups, figures);
}

static const char *label_of(const struct owner *group)
{
    return *group->label ? group->label : group->program;
}

static struct owner_figures describe(const struct account *account, double seconds)
{
    double completions = (double)account->completions, job_seconds = seconds_of(account->job_ns);

    return (struct owner_figures){
        .name = account->owner->program,
        .label = label_of(account->owner),
        .completions = completions,
        .job_seconds = job_seconds,
        .response_time = ratio(job_seconds, completions, REASON_NO_COMPLETIONS),
        .throughput = ratio(completions, seconds, REASON_NO_TIME),
        .mean_queue = ratio(job_seconds, seconds, REASON_NO_TIME),
        .bytes = (double)account->bytes,
        .running_seconds = seconds_of(account->held_ns),
        .waiting_seconds = waiting_ns(account) / 1e9,
    };
}

static int compare_blames(const void *left, const void *right)
{
    const struct blame *first = left, *second = right;

    if (first->victim != second->victim)
        return first->victim < second->victim ? -1 : 1;
    if (first->ns != second->ns)
        return first->ns > second->ns ? -1 : 1;
    return first->culprit < second->culprit ? -1 : 1;
}

/* Takes the victim's blames from `first` on, and returns where the next victim's start. */
static uint32_t share_out(struct ownership *ownership, uint32_t victim, uint32_t first,
                          struct owner_figures *owner)
{
    const struct ledger *groups = &ownership->groups;
    bool has_waited = owner->waiting_seconds > ROUNDING_SECONDS * (owner->completions + 1);
    double blamed_ns = 0;
    uint32_t end = first;
    bool is_covered;

    while (end < groups->blame_count && groups->blames[end].victim == victim)
        blamed_ns += groups->blames[end++].ns;
    is_covered = blamed_ns / 1e9 >= BLAMED_SHARE_MIN * owner->waiting_seconds;
    owner->lacks_delays = has_waited && !is_covered;
    owner->delayed_by = &ownership->delays[first];
    owner->delay_count = is_covered && owner->waiting_seconds > 0 ? end - first : 0;
    for (uint32_t i = first; i < end; i++) {
        const struct owner *culprit = groups->accounts[groups->blames[i].culprit].owner;
        double share = groups->blames[i].ns / blamed_ns;

        ownership->delays[i] = (struct delay){culprit->program, label_of(culprit), share,
                                              share * owner->waiting_seconds};
    }
    return end;
}

static int compare_owners(const void *left, const void *right)
{
    const struct owner_figures *first = left, *second = right;

    if (first->job_seconds != second->job_seconds)
        return first->job_seconds > second->job_seconds ? -1 : 1;
    return strcmp(first->name, second->name);
}

/* Sorting the blames spoils their index, so nothing may be added to the groups afterwards. */
static int list_owners(struct ownership *ownership, double seconds)
{
    struct ledger *groups = &ownership->groups;
    uint32_t blame = 0;

    ownership->owners = calloc(groups->account_count + 1, sizeof(*ownership->owners));
    ownership->delays = calloc(groups->blame_count + 1, sizeof(*ownership->delays));
    if (!ownership->owners || !ownership->delays)
        return -ENOMEM;
    if (groups->blame_count)
        qsort(groups->blames, groups->blame_count, sizeof(*groups->blames), compare_blames);
    for (uint32_t i = 0; i < groups->account_count; i++) {
        const struct account *account = &groups->accounts[i];
        struct owner_figures owner = describe(account, seconds);

        blame = share_out(ownership, i, blame, &owner);
        if (account->completions || account->job_ns || account->bytes)
            ownership->owners[ownership->count++] = owner;
    }
    qsort(ownership->owners, ownership->count, sizeof(*ownership->owners), compare_owners);
    return 0;
}

int ownership_analyse(struct ownership *ownership, const struct figures *stations, size_t count,
                      enum grouping by)
{
    int result = 0;

    ownership_free(ownership);
    for (size_t i = 0; i < count; i++) {
        ownership->kind = stations[i].station->kind;
        ownership->is_known |= (stations[i].station->flags & STATION_OWNED) != 0;
    }
    if (!ownership->is_known)
        return 0;
    for (size_t i = 0; !result && i < count; i++)
        result = add_station(ownership, &stations[i], by);
    return result ? result : list_owners(ownership, stations->seconds);
}

void ownership_free(struct ownership *ownership)
{
    ledger_free(&ownership->groups);
    free(ownership->owners);
    free(ownership->delays);
    *ownership = (struct ownership){0};
}
