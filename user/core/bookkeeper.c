/*
 * Nothing is added up until it is about to change. An owner's account is brought up to date at its
 * own events, and the blame of a pair at the events of either, so an event costs one step for each
 * owner on the other side of the server, however long the queue is.
 *
 * Between two such events, the pair's blame is the victim's waiting jobs, times the culprit's jobs
 * in service, times the advance of the share clock. That clock runs at 1 / (jobs in service).
 */
#include "core/bookkeeper.h"

#include <stdlib.h>

/* The share clock counts these to a nanosecond. Integers keep short waits exact in a long run. */
#define SHARE_TICKS ((uint64_t)1 << 48)

/* The first accounts of every observation. Both always have a seat among those served. */
enum {
    OTHER,
    IDLE,
    STAND_INS
};

struct tenant {
    uint64_t present, served; /* Its jobs. */
    uint64_t weight;          /* Jobs in service for which it is blamed: OTHER has the seatless. */
    int64_t counted_ns;       /* Its account is complete up to this time. */
    uint128_t victim_clock, culprit_clock; /* When all its pairs on that side were last charged. */
    uint128_t unblamed_ns;                 /* Waiting that no pair has been charged with yet. */
    bool has_waiting_seat, has_serving_seat;
};

static bool take_seat(struct seats *seats, uint32_t position)
{
    if (seats->count == BOOKKEEPER_SEATS)
        return false;
    seats->taken[seats->count++] = position;
    return true;
}

static void leave_seat(struct seats *seats, uint32_t position)
{
    uint32_t seat = 0;

    while (seats->taken[seat] != position)
        seat++;
    seats->taken[seat] = seats->taken[--seats->count];
}

static int blame(struct bookkeeper *keeper, uint32_t victim, uint32_t culprit, double ns)
{
    struct ledger *ledger = &keeper->ledger;

    if (ns <= 0)
        return 0;
    if (ledger->blame_count >= keeper->blames_max && !ledger_has_blame(ledger, victim, culprit))
        culprit = OTHER;
    return ledger_blame(ledger, victim, culprit, ns);
}

static int blame_unblamed(struct bookkeeper *keeper, uint32_t victim, uint32_t culprit)
{
    uint128_t ns = keeper->tenants[victim].unblamed_ns;

    keeper->tenants[victim].unblamed_ns = 0;
    return blame(keeper, victim, culprit, (double)ns);
}

static int charge_pair(struct bookkeeper *keeper, uint32_t victim, uint32_t culprit)
{
    const struct tenant *waiter = &keeper->tenants[victim], *holder = &keeper->tenants[culprit];
    uint128_t since =
        waiter->victim_clock > holder->culprit_clock ? waiter->victim_clock : holder->culprit_clock;

    if (!holder->weight || since == keeper->share_clock)
        return 0;
    return blame(keeper, victim, culprit,
                 (double)(keeper->share_clock - since) / (double)SHARE_TICKS *
                     (double)(waiter->present - waiter->served) * (double)holder->weight);
}

static int charge_victim(struct bookkeeper *keeper, uint32_t victim)
{
    struct tenant *tenant = &keeper->tenants[victim];
    int result = 0;

    if (!tenant->has_waiting_seat)
        result = blame_unblamed(keeper, victim, OTHER);
    else if (tenant->victim_clock != keeper->share_clock)
        for (uint32_t seat = 0; seat < keeper->serving.count && !result; seat++)
            result = charge_pair(keeper, victim, keeper->serving.taken[seat]);
    tenant->victim_clock = keeper->share_clock;
    return result;
}

static int set_weight(struct bookkeeper *keeper, uint32_t culprit, uint64_t weight)
{
    struct tenant *tenant = &keeper->tenants[culprit];
    int result = 0;

    if (tenant->weight && tenant->culprit_clock != keeper->share_clock)
        for (uint32_t seat = 0; seat < keeper->waiting.count && !result; seat++)
            result = charge_pair(keeper, keeper->waiting.taken[seat], culprit);
    tenant->culprit_clock = keeper->share_clock;
    tenant->weight = weight;
    return result;
}

static void update_account(struct bookkeeper *keeper, uint32_t position)
{
    struct tenant *tenant = &keeper->tenants[position];
    struct account *account = &keeper->ledger.accounts[position];
    uint128_t ns = (uint64_t)keeper->now_ns - (uint64_t)tenant->counted_ns;

    account->job_ns += ns * tenant->present;
    account->held_ns += ns * tenant->served;
    if (keeper->infers_turns || !tenant->has_waiting_seat)
        tenant->unblamed_ns += ns * (tenant->present - tenant->served);
    tenant->counted_ns = keeper->now_ns;
}

/* Call it whenever the owner's waiting jobs have changed, and its waiting so far is blamed. */
static void reseat_waiting(struct bookkeeper *keeper, uint32_t position)
{
    struct tenant *tenant = &keeper->tenants[position];
    bool waits = tenant->present > tenant->served;

    if (waits == tenant->has_waiting_seat)
        return;
    if (!waits)
        leave_seat(&keeper->waiting, position);
    tenant->has_waiting_seat = waits && take_seat(&keeper->waiting, position);
}

/* An owner that finds no seat stays under OTHER until none of its jobs is in service. */
static int change_served(struct bookkeeper *keeper, uint32_t position, int change)
{
    struct tenant *tenant = &keeper->tenants[position];
    uint32_t culprit;
    int result;

    if (!tenant->served && position >= STAND_INS)
        tenant->has_serving_seat = take_seat(&keeper->serving, position);
    culprit = tenant->has_serving_seat ? position : OTHER;
    result = set_weight(keeper, culprit, keeper->tenants[culprit].weight + change);
    if (!result && (!keeper->served || !(keeper->served + change)))
        result = set_weight(keeper, IDLE, change < 0);
    tenant->served += change;
    keeper->served += change;
    if (!tenant->served && tenant->has_serving_seat) {
        leave_seat(&keeper->serving, position);
        tenant->has_serving_seat = false;
    }
    return result;
}

/* Each change is -1, 0 or 1 of the owner's jobs. */
static int change_jobs(struct bookkeeper *keeper, uint32_t position, int present, int served)
{
    struct tenant *tenant = &keeper->tenants[position];
    int result = 0;

    update_account(keeper, position);
    if (!keeper->infers_turns)
        result = charge_victim(keeper, position);
    else if (!tenant->has_waiting_seat && keeper->waiting.count < BOOKKEEPER_SEATS)
        result = blame_unblamed(keeper, position, OTHER);
    if (!result && served)
        result = change_served(keeper, position, served);
    tenant->present += present;
    keeper->present += present;
    reseat_waiting(keeper, position);
    return result;
}

static int advance(struct bookkeeper *keeper, int64_t now_ns)
{
    uint128_t ns = (uint64_t)now_ns - (uint64_t)keeper->now_ns;

    if (now_ns < keeper->now_ns)
        return -EINVAL;
    if (keeper->waiting.count && !keeper->infers_turns)
        keeper->share_clock += ns * SHARE_TICKS / (keeper->served ? keeper->served : 1);
    if (!keeper->present)
        keeper->turn_start_ns = now_ns;
    keeper->now_ns = now_ns;
    return 0;
}

/* Moves the clock, and returns the position of the owner's account or a negative errno. */
static int find_at(struct bookkeeper *keeper, int64_t now_ns, struct owner *owner)
{
    uint32_t count = keeper->ledger.account_count;
    int position = advance(keeper, now_ns);

    if (position || !owner)
        return position ? position : OTHER;
    if (count == keeper->tenant_room) {
        struct tenant *tenants = reallocarray(keeper->tenants, count, 2 * sizeof(*tenants));

        if (!tenants)
            return -ENOMEM;
        keeper->tenants = tenants;
        keeper->tenant_room = 2 * count;
    }
    position = ledger_account(&keeper->ledger, owner);
    if (position == (int)count)
        keeper->tenants[position] = (struct tenant){.counted_ns = now_ns};
    return position;
}

int bookkeeper_start(struct bookkeeper *keeper, int64_t now_ns, bool infers_turns)
{
    *keeper = (struct bookkeeper){
        .infers_turns = infers_turns,
        .blames_max = BOOKKEEPER_BLAMES_MAX,
        .tenants = calloc(STAND_INS, sizeof(*keeper->tenants)),
        .tenant_room = STAND_INS,
        .serving = {{OTHER, IDLE}, STAND_INS},
        .now_ns = now_ns,
    };
    if (!keeper->tenants || ledger_stand_in(&keeper->ledger, OWNER_OTHER) < 0 ||
        ledger_stand_in(&keeper->ledger, OWNER_IDLE) < 0)
        return -ENOMEM;
    keeper->tenants[IDLE].weight = 1;
    return 0;
}

void bookkeeper_free(struct bookkeeper *keeper)
{
    ledger_free(&keeper->ledger);
    free(keeper->tenants);
    keeper->tenants = NULL;
}

int bookkeeper_arrive(struct bookkeeper *keeper, int64_t now_ns, struct owner *owner)
{
    int position = find_at(keeper, now_ns, owner);

    return position < 0 ? position : change_jobs(keeper, position, 1, 0);
}

int bookkeeper_serve(struct bookkeeper *keeper, int64_t now_ns, struct owner *owner)
{
    int position = find_at(keeper, now_ns, owner);

    if (position < 0)
        return position;
    if (keeper->infers_turns ||
        keeper->tenants[position].served == keeper->tenants[position].present)
        return -EINVAL;
    return change_jobs(keeper, position, 0, 1);
}

static int end_turn(struct bookkeeper *keeper, uint32_t holder, int64_t arrival_ns)
{
    struct tenant *tenant = &keeper->tenants[holder];
    int64_t start_ns = keeper->turn_start_ns;
    uint64_t own_ns = keeper->now_ns - (arrival_ns > start_ns ? arrival_ns : start_ns);
    int result = 0;

    if (!keeper->infers_turns || !tenant->present || arrival_ns > keeper->now_ns)
        return -EINVAL;
    if (start_ns == keeper->now_ns)
        return 0;
    keeper->ledger.accounts[holder].held_ns += keeper->now_ns - start_ns;
    keeper->turn_start_ns = keeper->now_ns;
    /* The job did not wait for itself. */
    update_account(keeper, holder);
    tenant->unblamed_ns -= own_ns < tenant->unblamed_ns ? own_ns : tenant->unblamed_ns;
    for (uint32_t seat = 0; seat < keeper->waiting.count && !result; seat++) {
        update_account(keeper, keeper->waiting.taken[seat]);
        result = blame_unblamed(keeper, keeper->waiting.taken[seat], holder);
    }
    return result;
}

int bookkeeper_end_turn(struct bookkeeper *keeper, int64_t now_ns, const struct leaving_job *job)
{
    int position = find_at(keeper, now_ns, job->owner);

    return position < 0 ? position : end_turn(keeper, position, job->arrival_ns);
}

int bookkeeper_depart(struct bookkeeper *keeper, int64_t now_ns, const struct leaving_job *job)
{
    int position = find_at(keeper, now_ns, job->owner), result;

    if (position < 0)
        return position;
    if (keeper->infers_turns)
        result = end_turn(keeper, position, job->arrival_ns);
    else
        result = keeper->tenants[position].served ? 0 : -EINVAL;
    if (result)
        return result;
    keeper->ledger.accounts[position].completions++;
    keeper->ledger.accounts[position].bytes += job->bytes;
    return change_jobs(keeper, position, -1, keeper->infers_turns ? 0 : -1);
}

static int close_accounts(struct bookkeeper *keeper)
{
    int result = 0;

    for (uint32_t i = 0; i < keeper->ledger.account_count && !result; i++) {
        update_account(keeper, i);
        if (!keeper->infers_turns || !keeper->tenants[i].has_waiting_seat)
            result = charge_victim(keeper, i);
    }
    return result;
}

/* Opens an empty account for each owner that has a job here, and forgets the others. */
static int carry_over(struct bookkeeper *keeper)
{
    struct ledger closed = keeper->ledger;
    int position = 0;

    keeper->ledger = (struct ledger){0};
    keeper->waiting.count = keeper->serving.count = 0;
    for (uint32_t i = 0; i < closed.account_count; i++) {
        struct tenant tenant = keeper->tenants[i];

        if (i >= STAND_INS && !tenant.present)
            continue;
        position = ledger_account(&keeper->ledger, closed.accounts[i].owner);
        if (position < 0)
            break;
        keeper->tenants[position] = tenant;
        if (tenant.has_waiting_seat)
            take_seat(&keeper->waiting, position);
        if (tenant.has_serving_seat || i < STAND_INS)
            take_seat(&keeper->serving, position);
    }
    ledger_free(&closed);
    return position < 0 ? position : 0;
}

int bookkeeper_cut(struct bookkeeper *keeper, int64_t now_ns, struct ledger *into)
{
    int result = advance(keeper, now_ns);

    if (result || (result = close_accounts(keeper)))
        return result;
    if (into && (result = ledger_merge(into, &keeper->ledger)))
        return result;
    return carry_over(keeper);
}
