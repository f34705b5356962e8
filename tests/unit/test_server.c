/* From threads' sums to a server's limits: made-up servers with known answers, and any sums at all.
 */
#include "jobs.h"

#include <stdlib.h>
#include <string.h>

#include "analysis/server.h"
#include "base/text.h"
#include "follow/groups.h"
#include "model/route_fit.h"
#include "recording/work_section.h"

#define MS 1000000ULL
#define SECONDS 10
#define OBSERVED_NS (SECONDS * NS_PER_SECOND)
#define JOBS 1000ULL
#define AT_ONCE 5
#define BOTH_ROLES (ROLE_READS | ROLE_ANSWERS)

struct scene {
    struct observation observation;
    struct analyst *analyst;
    struct analysis analysis;
    struct jobs_spec jobs;
};

static struct work_entry *entry(struct scene *scene, enum work_type type, uint32_t variant,
                                const char *name)
{
    struct work_entry *found = work_entry(&scene->observation.work, type, variant, name);

    assert_non_null(found);
    return found;
}

/* 100 requests a second on two CPUs. They come five at a time, and each stays `stay_ns`. */
static void set_scene(struct scene *scene, uint64_t stay_ns)
{
    struct station *port = observation_station(&scene->observation, kind_named("tcp"), "80");
    struct error error;

    scene->observation.duration_ns = OBSERVED_NS;
    for (size_t batch = 0; batch < JOBS / AT_ONCE; batch++) {
        for (int job = 0; job < AT_ONCE; job++)
            assert_int_equal(station_add_arrival(port), 0);
        assert_int_equal(station_add_time(port, AT_ONCE, stay_ns), 0);
        for (int job = 0; job < AT_ONCE; job++)
            assert_int_equal(station_add_departure(port), 0);
        assert_int_equal(station_add_time(port, 0, OBSERVED_NS * AT_ONCE / JOBS - stay_ns), 0);
    }
    entry(scene, WORK_SERVER, 0, "tcp:80")->sums[SERVER_SEEN_NS] = OBSERVED_NS;
    entry(scene, WORK_SERVER, 0, "tcp:80")->sums[SERVER_CPUS_NS] = 2 * OBSERVED_NS;
    assert_int_equal(jobs_spec_parse(&scene->jobs, "tcp:80", &error), 0);
}

static void spend(struct work_entry *group, enum activity activity, uint64_t ns_a_job)
{
    group->sums[THREAD_BUSY + activity] = group->sums[THREAD_SPENT + activity] = JOBS * ns_a_job;
}

/* Threads that answer every request, each on another connection than its last. */
static struct work_entry *add_pool(struct scene *scene, uint64_t threads, uint64_t running_ns)
{
    struct work_entry *group = entry(scene, WORK_THREADS, BOTH_ROLES, "web");

    group->sums[THREAD_ANSWERS] = group->sums[THREAD_SWITCHES] = JOBS;
    group->sums[GROUP_SEEN_NS] = OBSERVED_NS;
    group->sums[GROUP_THREAD_NS] = threads * OBSERVED_NS;
    spend(group, RUNNING, running_ns);
    return group;
}

static const struct system_figures *analyse(struct scene *scene)
{
    scene->analyst = analyst_new(&scene->jobs);
    assert_non_null(scene->analyst);
    assert_int_equal(analyst_add(scene->analyst, &scene->observation, &scene->analysis), 0);
    return scene->analysis.system;
}

static void clear(struct scene *scene)
{
    analyst_free(scene->analyst);
    observation_free(&scene->observation);
    *scene = (struct scene){0};
}

static void a_pool_allows_its_size_over_a_jobs_time(void **state)
{
    struct scene scene = {0};
    const struct system_figures *system;
    struct work_entry *group;

    (void)state;
    set_scene(&scene, 25 * MS);
    group = add_pool(&scene, 4, 1 * MS);
    spend(group, ON_TIMER, 19 * MS);
    group->sums[THREAD_QUEUED] = JOBS * 3 * MS;
    system = analyse(&scene);
    assert_string_equal(system->bottleneck->name.text, "threads:web");
    assert_figure(system->max_throughput, 4 / 0.020);
    assert_figure(system->time_spent[TIME_QUEUED], 0.003);
    assert_figure(system->time_spent[TIME_UNEXPLAINED], 0.002);
    assert_string_equal(server_diagnosis(system, system->bottleneck).text,
                        "all 4 workers are busy 50.0% of the time, mostly asleep");
    clear(&scene);
}

static void threads_that_keep_to_a_connection_or_a_job_are_no_limit(void **state)
{
    struct scene scene = {0};

    (void)state;
    for (int per_job = 0; per_job < 2; per_job++) {
        struct work_entry *group;

        set_scene(&scene, 20 * MS);
        group = add_pool(&scene, 4, 1 * MS);
        spend(group, ON_TIMER, 19 * MS);
        group->sums[THREAD_SWITCHES] = per_job ? JOBS : 0;
        group->sums[GROUP_BIRTHS] = per_job ? JOBS : 4;
        assert_string_equal(analyse(&scene)->bottleneck->name.text, "cpu");
        clear(&scene);
    }
}

static void an_event_loop_is_free_while_it_polls(void **state)
{
    struct scene scene = {0};
    struct work_entry *group;

    (void)state;
    set_scene(&scene, 20 * MS);
    group = add_pool(&scene, 1, 2 * MS);
    group->sums[THREAD_SPENT + ON_TIMER] = group->sums[THREAD_POLLED + ON_TIMER] = JOBS * 18 * MS;
    group->sums[THREAD_PARKS] = JOBS / 2;
    assert_figure(analyse(&scene)->max_throughput, 1 / 0.002);
    clear(&scene);
}

/* Pollaczek and Khinchine: at 30% load, 30% of the jobs wait, for 0.3 S (1 + C^2) / 1.4. */
static void a_locks_hold_follows_from_its_waits_however_it_varies(void **state)
{
    struct scene scene = {0};

    (void)state;
    for (int variation = 0; variation < 2; variation++) {
        uint64_t wait_ns = 3 * MS * 3 * (1 + variation) / 14;
        const struct server_lock *lock;
        struct work_entry *group;

        set_scene(&scene, 4 * MS + wait_ns);
        group = add_pool(&scene, 100, 4 * MS);
        spend(group, ON_LOCK, wait_ns);
        group->sums[THREAD_LOCK_WAITS] = group->sums[THREAD_LOCKED_ANSWERS] = JOBS * 3 / 10;
        entry(&scene, WORK_LOCK, 0, "")->sums[2] = JOBS * wait_ns;
        lock = &analyse(&scene)->server->lock;
        assert_string_equal(scene.analysis.system->bottleneck->name.text, "lock");
        assert_true(fabs(lock->hold / 0.003 - 1) < 0.01 && fabs(lock->variation - variation) < 0.1);
        assert_true(lock->hold_range.low < 0.003 && lock->hold_range.high > 0.003);
        clear(&scene);
    }
}

static void rivals_take_their_share_and_yielding_work_none(void **state)
{
    struct scene scene = {0};

    (void)state;
    for (int yields = 0; yields < 2; yields++) {
        struct work_entry *server;

        set_scene(&scene, 4 * MS);
        add_pool(&scene, 2, 4 * MS);
        server = entry(&scene, WORK_SERVER, 0, "tcp:80");
        server->sums[SERVER_CPU_USE + CPU_MEMBER] = JOBS * 4 * MS;
        server->sums[SERVER_CPU_USE + (yields ? CPU_YIELDING : CPU_RIVAL)] = OBSERVED_NS;
        server->sums[SERVER_RIVAL_WEIGHT] = yields ? 0 : (uint128_t)OBSERVED_NS * WEIGHT_UNIT;
        /* Two threads beside one get two thirds of two CPUs. */
        assert_figure(analyse(&scene)->max_throughput, (yields ? 2 : 4.0 / 3) / 0.004);
        assert_figure(scene.analysis.system->bottleneck->background_utilization, 0.5);
        clear(&scene);
    }
}

static void interrupts_on_idle_cpus_are_background(void **state)
{
    struct scene scene = {0};
    struct work_entry *server;

    (void)state;
    set_scene(&scene, 4 * MS);
    add_pool(&scene, 2, 4 * MS);
    server = entry(&scene, WORK_SERVER, 0, "tcp:80");
    server->sums[SERVER_CPU_USE + CPU_MEMBER] = JOBS * 4 * MS;
    server->sums[SERVER_INTERRUPT_NS] = OBSERVED_NS / 2;
    assert_figure(analyse(&scene)->max_throughput, 1.5 / 0.004);
    assert_figure(scene.analysis.system->bottleneck->background_utilization, 0.25);
    clear(&scene);
}

static void work_that_covers_part_of_the_time_is_not_used(void **state)
{
    struct scene scene = {0};

    (void)state;
    set_scene(&scene, 4 * MS);
    add_pool(&scene, 2, 4 * MS);
    entry(&scene, WORK_SERVER, 0, "tcp:80")->sums[SERVER_SEEN_NS] = OBSERVED_NS / 2;
    assert_null(analyse(&scene)->server);
    clear(&scene);
}

static struct counted_thread sleeper(const char *name, uint8_t role, uint32_t place)
{
    struct counted_thread thread = {
        .record = {.role = role, .has_worked = role, .place = place, .family = 7}};

    copy_text(thread.record.name, THREAD_NAME_SIZE, name);
    thread.record.has_own_name = strcmp(name, "python3") != 0;
    return thread;
}

static void idle_threads_count_if_they_sleep_where_workers_do(void **state)
{
    struct counted_thread threads[] = {sleeper("pool-1-thread-1", ROLE_ANSWERS, 1),
                                       sleeper("pool-1-thread-2", 0, 1),
                                       sleeper("pool-2-thread-1", 0, 2),
                                       sleeper("python3", ROLE_READS, 3),
                                       sleeper("worker4", BOTH_ROLES, 4),
                                       sleeper("worker5", 0, 4)};
    struct headcount headcount = {.now = {threads, ARRAY_LENGTH(threads)}};
    struct groups *groups = calloc(1, sizeof(*groups));
    struct work work = {0};

    (void)state;
    assert_int_equal(groups_add(groups, &headcount, 1, &work), 0);
    assert_int_equal(work.count, 3);
    assert_figure(work_count(work_find(&work, WORK_THREADS, "pool-thread"), GROUP_THREAD_NS), 2);
    assert_figure(work_count(work_find(&work, WORK_THREADS, "python3"), GROUP_THREAD_NS), 1);
    assert_figure(work_count(work_find(&work, WORK_THREADS, "worker"), GROUP_THREAD_NS), 2);
    work_free(&work);
    free(groups);
}

static void draw_work(struct scene *scene, uint64_t *seed)
{
    static const char *const names[] = {"", "a", "b"};

    for (int count = draw_below(seed, 12); count >= 0; count--) {
        enum work_type type = draw_below(seed, 2) ? WORK_THREADS : draw_below(seed, WORK_TYPES);
        struct work_entry *drawn =
            entry(scene, type, type == WORK_SERVER ? 0 : draw_below(seed, WORK_VARIANTS),
                  type == WORK_SERVER ? "tcp:80" : names[draw_below(seed, 3)]);

        for (size_t sum = 0; sum < WORK_SUMS; sum++)
            if (draw_below(seed, 2))
                drawn->sums[sum] += (uint128_t)draw_below(seed, 1000) << draw_below(seed, 28);
    }
}

static void fit_and_solve(const struct scene *scene)
{
    struct measured_system measured = {0};
    struct model_set set = {0};
    struct error error;

    /* It may refuse, but nothing worse. */
    if (!measured_system_find(&measured, &scene->analysis, &scene->jobs, true, &error) &&
        !route_fit(&set, &measured, &error))
        assert_true(set.likely.station_count > 0);
    model_set_free(&set);
    measured_system_free(&measured);
}

/* A recording may come from anywhere. */
static void any_sums_give_parts_that_add_up_and_limits_that_hold(void **state)
{
    struct scene scene = {0};
    int followed = 0;

    (void)state;
    for (uint64_t round = 1; round <= 2000; round++) {
        const struct system_figures *system;
        struct claims claims = {0};
        uint64_t seed = round;
        double sum = 0;

        set_scene(&scene, 20 * MS);
        draw_work(&scene, &seed);
        system = analyse(&scene);
        system_claims(system, &claims);
        for (size_t part = 0; system->server && part < TIME_PARTS; part++) {
            assert_true(system->time_spent[part] >= 0);
            sum += system->time_spent[part];
        }
        if (system->server) {
            assert_figure(sum, 0.020);
            assert_false(system->max_throughput < system->throughput);
            if (followed++ % 100 == 0)
                fit_and_solve(&scene);
        }
        clear(&scene);
    }
    assert_true(followed > 1000);
}

static void work_is_stored_exactly_and_damage_is_found(void **state)
{
    struct bit_writer writer = {0};
    struct skipped skipped = {0};
    struct scene scene = {0};
    const struct work *work = &scene.observation.work;
    struct work read = {0};
    uint64_t seed = 3;

    (void)state;
    for (int i = 0; i < 5; i++)
        draw_work(&scene, &seed);
    work_encode(&writer, work);
    for (size_t cut = 0; cut < 200; cut++) {
        struct bit_reader reader = {.bytes = writer.bytes, .size = bits_size(&writer) - cut};

        assert_int_equal(work_decode(reader, &read, &skipped), cut ? -EBADMSG : 0);
        for (size_t i = 0; !cut && i < work->count; i++) {
            assert_string_equal(read.entries[i].name, work->entries[i].name);
            assert_memory_equal(read.entries[i].sums, work->entries[i].sums,
                                sizeof(work->entries[i].sums));
        }
        work_free(&read);
    }
    free(writer.bytes);
    clear(&scene);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_pool_allows_its_size_over_a_jobs_time),
        cmocka_unit_test(threads_that_keep_to_a_connection_or_a_job_are_no_limit),
        cmocka_unit_test(an_event_loop_is_free_while_it_polls),
        cmocka_unit_test(a_locks_hold_follows_from_its_waits_however_it_varies),
        cmocka_unit_test(rivals_take_their_share_and_yielding_work_none),
        cmocka_unit_test(interrupts_on_idle_cpus_are_background),
        cmocka_unit_test(work_that_covers_part_of_the_time_is_not_used),
        cmocka_unit_test(idle_threads_count_if_they_sleep_where_workers_do),
        cmocka_unit_test(any_sums_give_parts_that_add_up_and_limits_that_hold),
        cmocka_unit_test(work_is_stored_exactly_and_damage_is_found),
    };

    return cmocka_run_group_tests_name("server", tests, NULL, NULL);
}
