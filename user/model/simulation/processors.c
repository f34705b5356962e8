/* Processor sharing, under budgets that renew as the kernel's CFS bandwidth control does. */
#include "model/simulation/processors.h"

/*
 * A period is lengthened until a job's demand spans no more than this many. Higher would take
 * longer to simulate; lower would let a job run for a larger part of its time unthrottled.
 */
#define PERIODS_A_JOB_MAX 128

static struct lane *find_lane(struct processors *processors, const struct route_step *step)
{
    struct lane wanted = {step->station, route_step_budgets(processors->model, step),
                          .is_after_response = step->is_after_response};
    struct lane *lane = processors->lanes;

    for (; lane < processors->lanes + processors->lane_count; lane++)
        if (lane->station == wanted.station && lane->budgets == wanted.budgets &&
            lane->is_after_response == wanted.is_after_response)
            return lane;
    *lane = wanted;
    processors->lane_count++;
    return lane;
}

static void add_budget(struct processors *processors, size_t k)
{
    const struct model_station *station = &processors->model->stations[k];
    double span = station->work[0].demand / fmin(station->budget, 1);
    double period = fmax(station->period, span / PERIODS_A_JOB_MAX);

    processors->budget_of[k] = &processors->budgets[processors->budget_count++];
    *processors->budget_of[k] =
        (struct budget){k, .full = station->budget * period, .period = period};
}

void processors_open(struct processors *processors, const struct model *model)
{
    *processors = (struct processors){.model = model};
    for (size_t s = 0; s < model->route.step_count; s++)
        if (model->stations[model->route.steps[s].station].type == MODEL_CPUS)
            processors->lane_of[s] = find_lane(processors, &model->route.steps[s]);
    for (size_t k = 0; k < model->station_count; k++)
        if (model->stations[k].type == MODEL_BUDGET && isfinite(model->stations[k].budget))
            add_budget(processors, k);
}

void processors_free(struct processors *processors)
{
    for (size_t i = 0; i < processors->lane_count; i++)
        agenda_free(&processors->lanes[i].jobs);
}

int processors_start(struct processors *processors, size_t step, uint32_t job, double time)
{
    struct lane *lane = processors->lane_of[step];

    processors->speeds_are_stale = true;
    return agenda_add(&lane->jobs, lane->odometer + time, job);
}

static size_t count_jobs(const struct processors *processors, size_t station, uint64_t unless_under)
{
    size_t count = 0;

    for (size_t i = 0; i < processors->lane_count; i++) {
        const struct lane *lane = &processors->lanes[i];

        if (lane->station == station && !(lane->budgets & unless_under))
            count += lane->jobs.count;
    }
    return count;
}

size_t processors_present(const struct processors *processors, size_t station)
{
    return count_jobs(processors, station, 0);
}

/* A budget that nobody uses has no events, so it catches up when it is next looked at. */
static void renew_if_due(struct processors *processors, struct budget *budget, double now)
{
    if (now < budget->renews_at || processors->spent & route_bit(budget->station))
        return;
    budget->left = budget->full;
    budget->renews_at += (floor((now - budget->renews_at) / budget->period) + 1) * budget->period;
}

static void exhaust(struct processors *processors, struct budget *budget)
{
    budget->left = 0;
    processors->spent |= route_bit(budget->station);
    processors->speeds_are_stale = true;
}

double processors_spend(struct processors *processors, size_t station, double amount, double now)
{
    struct budget *budget = processors->budget_of[station];

    if (!budget)
        return 0;
    renew_if_due(processors, budget, now);
    if (amount <= budget->left) {
        budget->left -= amount;
        return 0;
    }
    amount -= budget->left;
    exhaust(processors, budget);
    return amount;
}

static void update_speeds(struct processors *processors)
{
    for (size_t b = 0; b < processors->budget_count; b++)
        processors->budgets[b].drain = 0;
    for (size_t i = 0; i < processors->lane_count; i++) {
        struct lane *lane = &processors->lanes[i];
        double runnable;

        lane->speed = 0;
        if (!lane->jobs.count || lane->budgets & processors->spent)
            continue;
        runnable = (double)count_jobs(processors, lane->station, processors->spent);
        lane->speed =
            cpu_share_speed(&processors->model->stations[lane->station], runnable) / runnable;
        for (size_t b = 0; b < processors->budget_count; b++)
            if (lane->budgets & route_bit(processors->budgets[b].station))
                processors->budgets[b].drain += lane->speed * (double)lane->jobs.count;
    }
    processors->speeds_are_stale = false;
}

static struct processor_event budget_event(struct processors *processors, struct budget *budget,
                                           double now)
{
    struct processor_event event = {BUDGET_RENEWS, .budget = budget};

    if (budget->drain == 0 && !(processors->spent & route_bit(budget->station)))
        return (struct processor_event){NO_EVENT, .time = INFINITY};
    renew_if_due(processors, budget, now);
    event.time = budget->renews_at;
    if (budget->left < budget->drain * (budget->renews_at - now)) {
        event.type = BUDGET_ENDS;
        event.time = now + budget->left / budget->drain;
    }
    return event;
}

struct processor_event processors_next(struct processors *processors, double now)
{
    struct processor_event first = {NO_EVENT, .time = INFINITY};

    if (processors->speeds_are_stale)
        update_speeds(processors);
    for (size_t i = 0; i < processors->lane_count; i++) {
        struct lane *lane = &processors->lanes[i];
        double end;

        if (lane->speed == 0)
            continue;
        end = now + (agenda_first_time(&lane->jobs) - lane->odometer) / lane->speed;
        if (end < first.time)
            first = (struct processor_event){STEP_ENDS, end, .lane = lane};
    }
    for (size_t b = 0; b < processors->budget_count; b++) {
        struct processor_event event = budget_event(processors, &processors->budgets[b], now);

        if (event.time < first.time)
            first = event;
    }
    if (first.time < now) /* By rounding. */
        first.time = now;
    return first;
}

void processors_advance(struct processors *processors, double seconds)
{
    for (size_t i = 0; i < processors->lane_count; i++)
        processors->lanes[i].odometer += processors->lanes[i].speed * seconds;
    for (size_t b = 0; b < processors->budget_count; b++)
        processors->budgets[b].left -= processors->budgets[b].drain * seconds;
}

uint32_t processors_apply(struct processors *processors, const struct processor_event *event)
{
    processors->speeds_are_stale = true;
    if (event->type == STEP_ENDS)
        return agenda_take_first(&event->lane->jobs);
    if (event->type == BUDGET_ENDS) {
        exhaust(processors, event->budget);
    } else {
        processors->spent &= ~route_bit(event->budget->station);
        renew_if_due(processors, event->budget, event->time);
    }
    return 0;
}
