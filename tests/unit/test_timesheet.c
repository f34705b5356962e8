/* A CPU whose time is known, seen through a kernel that rounds its times as /proc/stat does. */
#include "jobs.h"

#include "kinds/cpu/timesheet.h"

#define MS 1000000LL
#define STEP (10 * MS)

/* One interval. `sampled_*` is what the kernel's ticks made of it. */
struct truth {
    int64_t length, running, yielding, idle, iowait, stolen, sampled_tasks, sampled_interrupts;
};

struct machine {
    struct truth sums;
    struct timesheet sheet;
};

static int64_t rounded(int64_t ns)
{
    return ns / STEP * STEP;
}

static struct cpu_time pass(struct machine *machine, struct truth interval)
{
    struct truth *sums = &machine->sums;
    struct cpu_reading reading = {
        .now_ns = sums->length += interval.length,
        .running_ns = sums->running += interval.running,
        .yielding_ns = sums->yielding += interval.yielding,
        .kernel = {.is_online = true,
                   .idle = rounded(sums->idle += interval.idle) +
                           rounded(sums->iowait += interval.iowait),
                   .tasks = rounded(sums->sampled_tasks += interval.sampled_tasks),
                   .interrupts = rounded(sums->sampled_interrupts += interval.sampled_interrupts),
                   .stolen = rounded(sums->stolen += interval.stolen)},
    };

    return timesheet_advance(&machine->sheet, &reading, STEP);
}

static struct cpu_time repeat(struct truth interval, int times)
{
    struct machine machine = {0};
    struct cpu_time sum = {0};

    pass(&machine, (struct truth){0});
    while (times--) {
        struct cpu_time time = pass(&machine, interval);

        sum.interrupt_ns += time.interrupt_ns;
        sum.stolen_ns += time.stolen_ns;
        sum.stolen_idle_ns += time.stolen_idle_ns;
        sum.yielding_ns += time.yielding_ns;
    }
    return sum;
}

static void rounding_is_no_load_however_short_the_intervals(void **state)
{
    struct truth quiet = {.length = 13 * MS, .running = MS, .idle = 9 * MS, .iowait = 3 * MS};

    (void)state;
    assert_int_equal(repeat(quiet, 1000).interrupt_ns, 0);
}

static void interrupts_that_no_tick_saw_count_at_once(void **state)
{
    struct truth router = {.length = 100 * MS, .idle = 60 * MS};

    (void)state;
    assert_int_equal(repeat(router, 1).interrupt_ns, 40 * MS);
}

static void interrupts_below_a_step_add_up(void **state)
{
    struct truth light = {.length = 100 * MS, .idle = 97 * MS};

    (void)state;
    assert_in_range(repeat(light, 100).interrupt_ns, 270 * MS, 300 * MS);
}

static void a_task_that_the_ticks_keep_hitting_is_no_interrupt(void **state)
{
    struct truth in_step = {
        .length = 1000 * MS, .running = 200 * MS, .idle = 400 * MS, .sampled_tasks = 600 * MS};

    (void)state;
    assert_int_equal(repeat(in_step, 10).interrupt_ns, 0);
}

static void time_stolen_from_a_task_counts_once(void **state)
{
    struct cpu_time time = repeat((struct truth){.length = 1000 * MS,
                                                 .running = 500 * MS,
                                                 .idle = 500 * MS,
                                                 .stolen = 200 * MS,
                                                 .sampled_tasks = 300 * MS},
                                  1);

    (void)state;
    assert_int_equal(time.stolen_ns, 200 * MS);
    assert_int_equal(time.stolen_idle_ns + time.interrupt_ns, 0);
}

static void time_stolen_while_waking_is_no_interrupt(void **state)
{
    struct cpu_time time = repeat((struct truth){.length = 1000 * MS,
                                                 .running = 100 * MS,
                                                 .idle = 600 * MS,
                                                 .stolen = 200 * MS,
                                                 .sampled_tasks = 100 * MS,
                                                 .sampled_interrupts = 100 * MS},
                                  1);

    (void)state;
    assert_int_equal(time.stolen_idle_ns, 200 * MS);
    assert_int_equal(time.interrupt_ns, 100 * MS);
}

static void interrupts_on_a_task_that_yields_do_not_yield(void **state)
{
    struct truth flooded = {.length = 1000 * MS,
                            .running = 1000 * MS,
                            .yielding = 1000 * MS,
                            .sampled_tasks = 250 * MS,
                            .sampled_interrupts = 750 * MS};

    (void)state;
    assert_int_equal(repeat(flooded, 1).yielding_ns, 250 * MS);
}

static void time_offline_is_no_load(void **state)
{
    struct machine machine = {0};

    (void)state;
    pass(&machine, (struct truth){0});
    machine.sums.length = 1000 * MS;
    assert_int_equal(
        timesheet_advance(&machine.sheet, &(struct cpu_reading){.now_ns = 1000 * MS}, STEP)
            .interrupt_ns,
        0);
    assert_int_equal(
        pass(&machine, (struct truth){.length = 1000 * MS, .idle = 100 * MS}).interrupt_ns, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(rounding_is_no_load_however_short_the_intervals),
        cmocka_unit_test(interrupts_that_no_tick_saw_count_at_once),
        cmocka_unit_test(interrupts_below_a_step_add_up),
        cmocka_unit_test(a_task_that_the_ticks_keep_hitting_is_no_interrupt),
        cmocka_unit_test(time_stolen_from_a_task_counts_once),
        cmocka_unit_test(time_stolen_while_waking_is_no_interrupt),
        cmocka_unit_test(interrupts_on_a_task_that_yields_do_not_yield),
        cmocka_unit_test(time_offline_is_no_load),
    };

    return cmocka_run_group_tests_name("timesheet", tests, NULL, NULL);
}
