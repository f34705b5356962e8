/* Ledgers come out of a recording as they went in, within the errors that the manual states. */
#include "jobs.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "import/source.h"
#include "recording/database.h"
#include "recording/recorder.h"
#include "recording/sheet.h"

#define START_NS 1800000000000000000LL
#define OWNERS 50
#define PROGRAMS 2
/* At the coarsest grain, from docs/recordings.md. */
#define TIME_ERROR 0.032
#define SHARE_ERROR 0.094
#define INNOCENT_SHARE 0.047

typedef void fill_function(struct ledger *ledger, int interval);

struct file {
    char path[32];
    fill_function *fill;
    int64_t interval_ns;
};

/* Owner 7 is the cgroup /7. The lower half run one program, and the upper half another. */
static int account_of(struct ledger *ledger, int number)
{
    char cgroup[16];
    struct owner *owner;
    int position;

    snprintf(cgroup, sizeof(cgroup), "/%d", number);
    owner = owner_new(cgroup, number < OWNERS / PROGRAMS ? "lower" : "upper", "a 'label\"");
    position = ledger_account(ledger, owner);
    owner_release(owner);
    assert_true(position >= 0);
    return position;
}

static void work(struct ledger *ledger, int number, struct account account)
{
    int position = account_of(ledger, number);

    account_add(&ledger->accounts[position], &account);
}

static void wait_for(struct ledger *ledger, int victim, int culprit, double ns)
{
    int waiter = account_of(ledger, victim);

    assert_int_equal(ledger_blame(ledger, waiter, account_of(ledger, culprit), ns), 0);
}

/* The station's own counts are tiny, so that any large ledger gets the coarsest grain. */
static void make_interval(struct observation *observation, const struct file *file, int index)
{
    struct station *station;

    observation_clear(observation);
    observation->start_ns = START_NS + index * file->interval_ns;
    observation->duration_ns = file->interval_ns;
    station = observation_station(observation, kind_named("disk"), "a");
    station->flags = STATION_OWNED;
    assert_int_equal(station_add_time(station, 0, file->interval_ns), 0);
    file->fill(&station->ledger, index);
}

static struct file record(fill_function *fill, int intervals, int64_t interval_ns, int64_t keep_ns)
{
    struct file file = {"/tmp/opstat-test-XXXXXX", fill, interval_ns};
    struct observation interval = {0};
    struct recorder *recorder;
    struct error error;

    close(mkstemp(file.path));
    assert_int_equal(recorder_open(&recorder, file.path, &(struct recorder_options){true, keep_ns},
                                   &(struct provenance){.by = BY_PROGRAM}, &(struct selection){0},
                                   NULL, &error),
                     0);
    for (int i = 0; i < intervals; i++) {
        make_interval(&interval, &file, i);
        assert_int_equal(recorder_add(recorder, &interval, &error), 0);
    }
    recorder_close(recorder);
    observation_free(&interval);
    return file;
}

struct errors {
    double time;     /* Relative to the time itself. */
    double share;    /* Of a victim's blames, for a cgroup or for a program. */
    double invented; /* The most that one who is not to blame gets. */
    size_t remarks;
};

static double difference(uint128_t left, uint128_t right)
{
    return left > right ? (double)(left - right) : -(double)(right - left);
}

/* Each time is rounded to a whole nanosecond too, and the largest takes what that leaves. */
static void note_time(struct errors *errors, double read, double written)
{
    if (fabs(read - written) > OWNERS)
        errors->time = fmax(errors->time, fabs(read / written - 1));
}

static void compare_accounts(struct errors *errors, struct ledger *read,
                             const struct ledger *written, bool are_single)
{
    struct account sums[2] = {0};

    for (uint32_t i = 0; i < written->account_count; i++) {
        const struct account *truth = &written->accounts[i];
        int position = ledger_account(read, truth->owner);
        const struct account *stored = &read->accounts[position];

        assert_true(stored->completions == truth->completions && stored->bytes == truth->bytes);
        assert_true(truth->held_ns > truth->job_ns || !are_single ||
                    stored->held_ns <= stored->job_ns);
        note_time(errors, (double)stored->job_ns, (double)truth->job_ns);
        note_time(errors, (double)stored->held_ns, (double)truth->held_ns);
        if (are_single)
            note_time(errors, difference(stored->job_ns, stored->held_ns),
                      difference(truth->job_ns, truth->held_ns));
        account_add(&sums[0], stored);
        account_add(&sums[1], truth);
    }
    assert_int_equal(read->account_count, written->account_count);
    assert_true(sums[0].job_ns == sums[1].job_ns && sums[0].held_ns == sums[1].held_ns);
}

struct matrix {
    double ns[OWNERS][OWNERS + PROGRAMS], sums[OWNERS];
};

static long number_of(const struct ledger *ledger, uint32_t account)
{
    return strtol(ledger->accounts[account].owner->cgroup + 1, NULL, 10);
}

static void fill_matrix(struct matrix *matrix, const struct ledger *ledger)
{
    *matrix = (struct matrix){0};
    for (uint32_t i = 0; i < ledger->blame_count; i++) {
        const struct blame *blame = &ledger->blames[i];
        long victim = number_of(ledger, blame->victim), culprit = number_of(ledger, blame->culprit);

        matrix->ns[victim][culprit] += blame->ns;
        matrix->ns[victim][OWNERS + culprit / (OWNERS / PROGRAMS)] += blame->ns;
        matrix->sums[victim] += blame->ns;
    }
}

static void compare_blames(struct errors *errors, const struct ledger *read,
                           const struct ledger *written)
{
    static struct matrix stored, truth;

    fill_matrix(&stored, read);
    fill_matrix(&truth, written);
    for (int victim = 0; victim < OWNERS; victim++) {
        assert_true((stored.sums[victim] > 0) == (truth.sums[victim] > 0));
        note_time(errors, stored.sums[victim], truth.sums[victim]);
        for (int culprit = 0; truth.sums[victim] > 0 && culprit < OWNERS + PROGRAMS; culprit++) {
            double share = stored.ns[victim][culprit] / stored.sums[victim];

            errors->share =
                fmax(errors->share, fabs(share - truth.ns[victim][culprit] / truth.sums[victim]));
            if (truth.ns[victim][culprit] == 0)
                errors->invented = fmax(errors->invented, share);
        }
    }
}

/* The worst over the file, read in steps of that many intervals. */
static struct errors errors_of(const struct file *file, int group)
{
    struct source_options options = {.every_ns = group * file->interval_ns};
    struct observation read = {0}, interval = {0}, merged = {0};
    struct errors errors = {0};
    struct source *source;
    struct error error;

    assert_int_equal(source_open(&source, file->path, &options, &error), 0);
    assert_int_equal(source_provenance(source)->by, BY_PROGRAM);
    while (source_next(source, &read, &error) > 0) {
        int first = (int)((read.start_ns - START_NS) / file->interval_ns);

        observation_clear(&merged);
        for (int i = first; i < first + group; i++) {
            make_interval(&interval, file, i);
            assert_int_equal(observation_merge(&merged, &interval), 0);
        }
        assert_true(read.stations->flags & STATION_OWNED);
        compare_accounts(&errors, &read.stations->ledger, &merged.stations->ledger, group == 1);
        compare_blames(&errors, &read.stations->ledger, &merged.stations->ledger);
    }
    assert_int_equal(merged.station_count, 1);
    errors.remarks = source_notes(source)->count;
    source_close(source);
    observation_free(&read);
    observation_free(&interval);
    observation_free(&merged);
    return errors;
}

#define assert_at_most(value, limit)                                                               \
    do {                                                                                           \
        if (!((value) <= (limit)))                                                                 \
            fail_test("%s is %g, above %g", #value, (double)(value), (double)(limit));             \
    } while (0)

static uint128_t draw_bits(uint64_t *seed, int most)
{
    uint128_t number = 0;

    for (int i = 0; i < 8; i++)
        number = number << 16 | (unsigned)draw_below(seed, 1 << 16);
    return draw_below(seed, 8) ? number >> (NUMBER_BITS - 1 - draw_below(seed, most)) : 0;
}

static void series_of_any_numbers_survive(void **state)
{
    struct series written = {0}, guesses = {0}, read = {0};
    struct bit_writer writer = {0};

    (void)state;
    for (uint64_t round = 0; round < 2000; round++) {
        uint64_t seed = round;
        size_t count = draw_below(&seed, 40);
        uint128_t base = draw_bits(&seed, NUMBER_BITS);
        int width = 1 + draw_below(&seed, NUMBER_BITS);
        struct bit_reader reader;

        assert_int_equal(series_resize(&written, count), 0);
        assert_int_equal(series_resize(&guesses, count), 0);
        assert_int_equal(series_resize(&read, count), 0);
        for (size_t i = 0; i < count; i++) {
            written.at[i] = base + (round % 5 ? draw_bits(&seed, width) : 0);
            guesses.at[i] = round % 2 ? draw_bits(&seed, width) : 0;
        }
        bits_clear(&writer);
        series_put(&writer, &(struct series_columns){0}, &written, &guesses);
        reader = (struct bit_reader){.bytes = writer.bytes, .size = bits_size(&writer)};
        series_get(&reader, &(struct series_columns){0}, &read, &guesses);
        assert_true(!reader.is_damaged && reader.bits == writer.bits);
        assert_memory_equal(read.at, written.at, count * sizeof(*read.at));
    }
    free(written.at);
    free(guesses.at);
    free(read.at);
    free(writer.bytes);
}

/* Any number of owners, with numbers of any size, and blame that is sparse or dense. */
static void fill_at_random(struct ledger *ledger, int interval)
{
    uint64_t seed = interval;
    int owners = draw_below(&seed, OWNERS + 1), density = draw_below(&seed, 11);
    int width = 1 + draw_below(&seed, 30), first = draw_below(&seed, OWNERS);

    for (int i = first; i < first + owners; i++) {
        struct account account = {.completions = (uint64_t)draw_bits(&seed, 56)};

        account.job_ns = draw_bits(&seed, 90);
        account.held_ns = draw_bits(&seed, interval % 2 ? 90 : 3) + 1000;
        account.bytes = draw_bits(&seed, 90) << interval % 13;
        work(ledger, i % OWNERS, account);
        for (int j = first; j < first + owners; j++)
            if (draw_below(&seed, 10) < density)
                wait_for(ledger, i % OWNERS, j % OWNERS, 1e3 * (double)draw_bits(&seed, width));
    }
}

static void any_ledger_comes_back_within_the_stated_errors(void **state)
{
    struct file file = record(fill_at_random, 200, NS_PER_SECOND / 100, 0);

    (void)state;
    for (int group = 1; group <= 100; group *= 10) {
        struct errors errors = errors_of(&file, group);

        assert_at_most(errors.time, TIME_ERROR);
        assert_at_most(errors.invented, INNOCENT_SHARE);
        assert_int_equal(errors.remarks, group < 60);
        assert_at_most(errors.share, SHARE_ERROR + (group > 1 ? TIME_ERROR / 4 : 0));
    }
    unlink(file.path);
}

static void fill_with_three(struct ledger *ledger, int interval)
{
    uint64_t seed = interval;

    for (int i = 0; i < 3; i++) {
        uint128_t held_ns = 1000000 + draw_bits(&seed, 30);

        work(ledger, i,
             (struct account){NULL, 100 + i, held_ns + draw_bits(&seed, 30), held_ns, 0});
        wait_for(ledger, i, i, 1e6 + draw_below(&seed, 1 << 30));
        wait_for(ledger, i, (i + 1) % 3, 1e6 + draw_below(&seed, 1 << 30));
    }
}

static void a_few_owners_are_all_but_exact(void **state)
{
    struct file file = record(fill_with_three, 50, NS_PER_SECOND / 100, 0);
    struct errors errors = errors_of(&file, 1);

    (void)state;
    assert_at_most(errors.time, 1e-6);
    assert_at_most(errors.share, 5e-5);
    assert_at_most(errors.invented, 0);
    assert_int_equal(errors.remarks, 0);
    unlink(file.path);
}

/* How the victims of a crowd differ from what held time would suggest. */
static double bias(int victim, int culprit, int interval)
{
    switch (victim % 7) {
    case 0: /* The heaviest tenant never runs while it waits. */
        return culprit != 0;
    case 1: /* It waits for one program only. */
        return culprit >= OWNERS / PROGRAMS;
    case 2: /* Too little to matter in any one interval. */
        return culprit % 3 ? 0.5 : 2;
    case 3: /* A chief culprit that holds the server little. */
        return culprit == 9 ? 30 : 1;
    case 4: /* Long and short waits alternate, each with other culprits. */
        return interval % 2 ? 1000 * (1 + culprit % 2) : 2 - culprit % 2;
    case 5: /* Few culprits, most of them below one step. */
        return culprit == 1 ? 200 : culprit < 6;
    default:
        return 1;
    }
}

static void fill_with_crowd(struct ledger *ledger, int interval)
{
    uint64_t seed = interval;

    for (int victim = 0; victim < OWNERS; victim++) {
        uint64_t completions = (victim ? 100 : 2000) + draw_below(&seed, 30);

        work(ledger, victim,
             (struct account){NULL, completions, (uint128_t)completions * 5000000,
                              (uint128_t)completions * (90000 + draw_below(&seed, 20000)),
                              (uint128_t)completions * 4096});
        for (int culprit = 0; culprit < OWNERS; culprit++)
            wait_for(ledger, victim, culprit,
                     bias(victim, culprit, interval) * (culprit ? 1e5 : 2e6) *
                         (50 + draw_below(&seed, 100)));
    }
}

static void errors_in_a_crowd_do_not_add_up(void **state)
{
    struct file file = record(fill_with_crowd, 240, NS_PER_SECOND / 100, 0);
    struct errors each = errors_of(&file, 1);

    (void)state;
    assert_at_most(each.time, TIME_ERROR);
    assert_at_most(each.share, SHARE_ERROR);
    assert_at_most(each.invented, INNOCENT_SHARE);
    /* Or the grain was not the coarsest, and this would test little. */
    assert_true(each.share > SHARE_ERROR / 2);
    assert_at_most(errors_of(&file, 60).share, 0.01);
    assert_at_most(errors_of(&file, 240).share, 0.0025);
    unlink(file.path);
}

/* For one interval the victim waits 10,000 times as long, and for others than usual. */
static void fill_with_one_bad_moment(struct ledger *ledger, int interval)
{
    fill_with_crowd(ledger, 0);
    for (int culprit = 0; interval == 0 && culprit < OWNERS; culprit++)
        wait_for(ledger, 6, culprit, (culprit ? 1e11 : 2e12) * (culprit % 2 ? 0.5 : 1.5));
}

static void a_bad_moment_does_not_colour_what_follows_its_expiry(void **state)
{
    struct file file =
        record(fill_with_one_bad_moment, 70, NS_PER_SECOND / 100, 59 * NS_PER_SECOND / 100);

    (void)state;
    assert_at_most(errors_of(&file, 60).share, 0.01);
    unlink(file.path);
}

/* One owner that stays, one that returns after its row has expired, and 20 that never do. */
static void fill_with_passers_by(struct ledger *ledger, int interval)
{
    const struct account account = {NULL, 1, 2000, 1000, 0};

    work(ledger, 0, account);
    if (interval % 50 == 49)
        work(ledger, 1, account);
    for (int i = 0; i < 20; i++)
        work(ledger, 100 + 20 * interval + i, account);
}

static int64_t query(const struct file *file, const char *sql)
{
    int64_t number = 0;
    sqlite3 *db;

    assert_int_equal(database_open(&db, file->path, "", SQLITE_OPEN_READONLY), 0);
    assert_int_equal(database_number(db, sql, &number), 0);
    sqlite3_close(db);
    return number;
}

static void names_expire_with_their_intervals(void **state)
{
    int64_t pages[2];

    (void)state;
    for (int i = 0; i < 2; i++) {
        struct file file =
            record(fill_with_passers_by, i ? 200 : 50, 20 * NS_PER_SECOND, 200 * NS_PER_SECOND);

        assert_at_most(errors_of(&file, 1).time, 0);
        /* Those of the 11 intervals that are kept, and of two minutes before at most. */
        assert_in_range(query(&file, "SELECT count(*) FROM owners"), 2 + 20 * 11, 2 + 20 * 17);
        pages[i] = query(&file, "PRAGMA page_count");
        unlink(file.path);
    }
    assert_at_most(pages[1], pages[0] + 4);
}

#define MULTITUDE (SHEET_ACCOUNTS_MAX + 100)

static void fill_with_multitude(struct ledger *ledger, int interval)
{
    (void)interval;
    for (int i = 0; i < MULTITUDE; i++)
        work(ledger, i, (struct account){NULL, 1, 1000 + i, 0, 0});
}

static void more_owners_than_a_reader_takes_go_to_other(void **state)
{
    struct file file = record(fill_with_multitude, 1, NS_PER_SECOND, 0);
    struct source_options options = {0};
    struct observation read = {0};
    struct source *source;
    struct ledger *ledger;
    struct error error;
    int other, largest;

    (void)state;
    assert_int_equal(source_open(&source, file.path, &options, &error), 0);
    assert_int_equal(source_next(source, &read, &error), 1);
    ledger = &read.stations->ledger;
    other = ledger_stand_in(ledger, OWNER_OTHER);
    largest = account_of(ledger, MULTITUDE - 1);
    assert_int_equal(ledger->accounts[largest].completions, 1);
    assert_int_equal(ledger->accounts[other].completions + ledger->account_count - 1, MULTITUDE);
    source_close(source);
    observation_free(&read);
    unlink(file.path);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(series_of_any_numbers_survive),
        cmocka_unit_test(any_ledger_comes_back_within_the_stated_errors),
        cmocka_unit_test(a_few_owners_are_all_but_exact),
        cmocka_unit_test(errors_in_a_crowd_do_not_add_up),
        cmocka_unit_test(a_bad_moment_does_not_colour_what_follows_its_expiry),
        cmocka_unit_test(names_expire_with_their_intervals),
        cmocka_unit_test(more_owners_than_a_reader_takes_go_to_other),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
