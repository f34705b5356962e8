/* The probes' counting code on threads, against the drain that reads it while they run. */
#include "jobs.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "bpf/common/counting.h"
#include "base/clock.h"
#include "probe/drain.h"

#define THREADS 4
#define SHARDS 2
#define HELD_MAX 200

static struct bank banks[2 * SHARDS];
static struct station_row row;
static _Thread_local __u32 thread_number;
static atomic_int threads_done;
static bool is_per_cpu;

INLINE struct bank *bank_at(__u32 index)
{
    return &banks[index];
}

INLINE __u32 current_cpu(void)
{
    return thread_number;
}

INLINE int shares_word(void)
{
    return !is_per_cpu;
}

/* A thread that takes in up to `most` jobs, lets them go, and keeps its own accounts. */
struct worker {
    pthread_t thread;
    __u32 number;
    int rounds, most;
    uint64_t jobs, residence_ns;
};

static void *work(void *argument)
{
    struct worker *worker = argument;
    uint64_t seed = worker->number, arrived_ns[HELD_MAX];
    __u32 found[HELD_MAX];

    thread_number = worker->number;
    for (int round = 0; round < worker->rounds; round++) {
        int count = 1 + draw_below(&seed, worker->most);

        for (int i = 0; i < count; i++) {
            arrived_ns[i] = monotonic_ns();
            found[i] = count_arrival(&row, arrived_ns[i]);
        }
        for (int i = 0; i < count; i++) {
            uint64_t now_ns = monotonic_ns();
            struct event event;

            thread_number += i == count / 2; /* Jobs may end on another CPU than they began. */
            event_begin(&event, &row, DEPARTURE);
            event_time_job(&event, found[i], now_ns - arrived_ns[i], 1);
            event_commit(&event, now_ns);
            worker->residence_ns += now_ns - arrived_ns[i];
        }
        count_total(&row, TOTAL_REJECTED, 1);
        worker->jobs += count;
    }
    threads_done++;
    return NULL;
}

/* Drains as fast as it can, and checks each interval by itself. */
static void drain_until_done(struct station *run, uint64_t start_ns)
{
    struct station interval = {0};
    struct cut cut = {0};

    for (bool is_last = false; !is_last;) {
        struct window window = {start_ns, 0};
        struct station_sums sums;

        is_last = threads_done == THREADS;
        if (is_per_cpu)
            row_cut_per_cpu(&row, banks, &cut);
        else
            row_cut(&row, &cut);
        start_ns = window.end_ns = monotonic_ns();
        assert_int_equal(row_collect(&row, banks, &cut, window, &interval), 0);
        sums = station_sums(&interval);
        assert_int_equal(sums.time_ns, window.end_ns - window.start_ns);
        assert_int_equal(sums.arrivals - sums.completions, interval.n_end - interval.n_start);
        assert_int_equal(sums.timed, sums.completions);
        for (uint32_t n = 0; n < interval.level_count; n++)
            assert_true(interval.levels[n].time_ns <= sums.time_ns);
        assert_int_equal(station_merge(run, &interval), 0);
    }
    station_free(&interval);
}

static void stress(int rounds, int most)
{
    struct worker workers[THREADS];
    struct station run = {0};
    struct station_sums sums;
    uint64_t jobs = 0, residence_ns = 0, start_ns = monotonic_ns();

    row = (struct station_row){.shard_mask = SHARDS - 1};
    threads_done = 0;
    for (__u32 i = 0; i < THREADS; i++) {
        workers[i] = (struct worker){.number = i, .rounds = rounds, .most = most};
        assert_int_equal(pthread_create(&workers[i].thread, NULL, work, &workers[i]), 0);
    }
    drain_until_done(&run, start_ns);
    for (int i = 0; i < THREADS; i++) {
        assert_int_equal(pthread_join(workers[i].thread, NULL), 0);
        jobs += workers[i].jobs;
        residence_ns += workers[i].residence_ns;
    }
    sums = station_sums(&run);
    assert_int_equal(sums.arrivals, jobs);
    assert_int_equal(sums.completions, jobs);
    assert_int_equal(sums.residence_ns, residence_ns);
    assert_int_equal(run.totals[TOTAL_WAIT_NS], jobs);
    assert_int_equal(run.totals[TOTAL_REJECTED], THREADS * rounds);
    assert_int_equal(run.totals[TOTAL_BRIDGED] + run.totals[TOTAL_LOST_EVENTS] + run.n_end, 0);
    /* Every step up from n is matched by one down from n + 1, in the table or beyond it. */
    assert_true(is_per_cpu || sums.completion_levels - sums.arrival_levels == jobs);
    station_free(&run);
}

static void short_queues_lose_nothing_to_the_drain(void **state)
{
    (void)state;
    stress(50000, 8);
}

static void queues_beyond_the_table_lose_nothing_either(void **state)
{
    (void)state;
    stress(3000, HELD_MAX);
}

static void nor_does_counting_per_cpu(void **state)
{
    (void)state;
    is_per_cpu = true;
    stress(50000, 8);
    is_per_cpu = false;
}

static void depart(uint64_t now_ns)
{
    count_unserved(&row, now_ns);
}

static struct station collect(struct cut *cut, uint64_t start_ns, uint64_t end_ns)
{
    struct station station = {0};

    row_cut(&row, cut);
    assert_int_equal(row_collect(&row, banks, cut, (struct window){start_ns, end_ns}, &station), 0);
    return station;
}

/* The second job read its clock before the first did, and took its place after it. */
static void clocks_out_of_order_keep_t_and_w(void **state)
{
    struct cut cut = {0};
    struct station station;

    (void)state;
    row = (struct station_row){0};
    count_arrival(&row, 30);
    count_arrival(&row, 20);
    depart(70);
    depart(60);
    station = collect(&cut, 0, 100);
    assert_int_equal(station.levels[0].time_ns, 50);
    assert_int_equal(station.levels[1].time_ns, 20);
    assert_int_equal(station.levels[2].time_ns, 30);
    station_free(&station);
}

static void w_is_exact_beyond_the_table(void **state)
{
    struct cut cut = {0};
    struct station station;

    (void)state;
    row = (struct station_row){0};
    for (uint64_t job = 0; job < 1000; job++)
        count_arrival(&row, job);
    for (uint64_t job = 0; job < 400; job++)
        depart(2000 + job);
    station = collect(&cut, 0, 3000);
    /* 400 stay for 2,000 each. The rest arrive from 400 to 999 and stay to the end. */
    assert_int_equal(station_sums(&station).job_ns, 400 * 2000 + 600 * 3000 - 600 * 1399 / 2);
    assert_int_equal(station_sums(&station).arrival_levels, 999 * 1000 / 2);
    assert_int_equal(station.n_max, 1000);
    station_free(&station);
}

static void a_repaired_job_gives_its_phantom_time_back(void **state)
{
    struct cut cut = {0};
    struct station station;
    struct event event;

    (void)state;
    row = (struct station_row){0};
    count_arrival(&row, 100);
    event_begin(&event, &row, DEPARTURE);
    event_time_job(&event, 0, 10, 0);
    event_commit(&event, 110);
    count_arrival(&row, 200);
    count_repair(&row, 200, 900);
    station = collect(&cut, 0, 1000);
    assert_int_equal(station_sums(&station).job_ns, 20);
    assert_int_equal(station.totals[TOTAL_LOST_EVENTS], 1);
    assert_true(station.flags & STATION_APPROXIMATE);
    station_free(&station);
}

static void a_phantom_beside_a_real_job_takes_no_busy_time(void **state)
{
    struct cut cut = {0};
    struct station station;

    (void)state;
    row = (struct station_row){0};
    count_arrival(&row, 0);
    count_arrival(&row, 300);
    count_repair(&row, 300, 900);
    station = collect(&cut, 0, 1000);
    assert_int_equal(station_sums(&station).busy_ns, 1000);
    assert_int_equal(station_sums(&station).job_ns, 1000);
    station_free(&station);
}

/* Real jobs take 6 of every 10 ns. Phantoms stay from `since_ns` to the end. */
static struct station collect_with_phantoms(int phantoms, uint64_t since_ns, uint64_t end_ns)
{
    struct cut cut = {0};

    row = (struct station_row){.shard_mask = SHARDS - 1};
    for (uint64_t now = 0; now < end_ns; now += 10) {
        for (int i = 0; now == since_ns && i < phantoms; i++)
            count_arrival(&row, now);
        count_arrival(&row, now);
        count_unserved(&row, now + 6);
    }
    for (int i = 0; i < phantoms; i++) {
        thread_number = i;
        count_repair(&row, since_ns, end_ns);
    }
    thread_number = 0;
    return collect(&cut, 0, end_ns);
}

static void phantoms_at_the_same_time_leave_the_true_busy_time(void **state)
{
    (void)state;
    for (int phantoms = 1; phantoms <= 5; phantoms++) {
        for (uint64_t since_ns = 0; since_ns < 1000; since_ns += 100) {
            struct station station = collect_with_phantoms(phantoms, since_ns, 1000);

            assert_in_range(station_sums(&station).busy_ns, 595, 605);
            assert_in_range(station_sums(&station).job_ns, 595, 605);
            station_free(&station);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(short_queues_lose_nothing_to_the_drain),
        cmocka_unit_test(queues_beyond_the_table_lose_nothing_either),
        cmocka_unit_test(nor_does_counting_per_cpu),
        cmocka_unit_test(clocks_out_of_order_keep_t_and_w),
        cmocka_unit_test(w_is_exact_beyond_the_table),
        cmocka_unit_test(a_repaired_job_gives_its_phantom_time_back),
        cmocka_unit_test(a_phantom_beside_a_real_job_takes_no_busy_time),
        cmocka_unit_test(phantoms_at_the_same_time_leave_the_true_busy_time),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
