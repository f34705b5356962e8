/* Owners, the index that finds them, and ledgers of their counts. */
#include "jobs.h"

#include <stdio.h>
#include <string.h>

#include "core/ledger.h"

static void the_index_finds_every_position_as_it_grows(void **state)
{
    enum {
        ITEMS = 3000,
        HASHES = 1000
    };
    struct hash_index index = {0};
    struct hash_search search = hash_search(&index, 0);
    uint32_t position;

    (void)state;
    assert_false(hash_next(&search, &position));
    /* Three items share each hash, and the hashes differ only in their top bits. */
    for (uint32_t i = 0; i < ITEMS; i++)
        assert_int_equal(hash_index_add(&index, (uint64_t)(i % HASHES) << 50, i), 0);
    for (uint64_t hash = 0; hash < 2 * (uint64_t)HASHES; hash++) {
        unsigned found = 0;

        for (search = hash_search(&index, hash << 50); hash_next(&search, &position);) {
            assert_int_equal(position % HASHES, hash);
            found |= 1U << position / HASHES;
        }
        assert_int_equal(found, hash < HASHES ? 7 : 0);
    }
    hash_index_clear(&index);
    assert_int_equal(hash_index_add(&index, 0, 5), 0);
    search = hash_search(&index, 0);
    assert_true(hash_next(&search, &position) && position == 5);
    assert_false(hash_next(&search, &position));
    hash_index_free(&index);
}

static void an_owner_is_its_cgroup_and_program(void **state)
{
    struct owner *owners[] = {owner_new("/a", "bc", "label"), owner_new("/a", "bc", ""),
                              owner_new("/ab", "c", ""), owner_new("/a", "b", "")};

    (void)state;
    assert_true(owner_equals(owners[0], owners[1]));
    assert_int_not_equal(owners[0]->hash, owners[2]->hash);
    owners[2]->hash = owners[3]->hash = owners[0]->hash;
    assert_false(owner_equals(owners[0], owners[2]) || owner_equals(owners[0], owners[3]));
    for (size_t i = 0; i < ARRAY_LENGTH(owners); i++)
        owner_release(owners[i]);
}

static void its_texts_are_printable_and_cut_between_characters(void **state)
{
    char wide[2 * OWNER_CGROUP_SIZE + 1] = "";
    struct owner *odd = owner_new("/a\nb", "\033[2J", "caf\xe9"), *cut;

    (void)state;
    assert_string_equal(odd->cgroup, "/a?b");
    assert_string_equal(odd->program, "?[2J");
    assert_string_equal(odd->label, "caf?");
    for (size_t at = 0; at + 2 < sizeof(wide); at += 2)
        memcpy(wide + at, "\u00e9", 3);
    cut = owner_new(wide, wide, wide);
    assert_int_equal(strlen(cut->cgroup), OWNER_CGROUP_SIZE - 2);
    assert_int_equal(strlen(cut->program), OWNER_PROGRAM_SIZE - 2);
    assert_int_equal(strlen(cut->label), OWNER_LABEL_SIZE - 2);
    owner_release(odd);
    owner_release(cut);
}

static void a_group_has_the_name_that_users_see(void **state)
{
    static const struct {
        const char *cgroup, *program;
        enum grouping by;
        const char *name, *label;
    } cases[] = {
        {"/db", "postgres", BY_CGROUP, "/db", "unit"},
        {"/db", "postgres", BY_PROGRAM, "postgres", ""},
        {"", "writeback", BY_CGROUP, "writeback", ""},
        {"", "quota", BY_PROGRAM, "quota", ""},
        {"/db", "quota", BY_PROGRAM, "quota (so named)", ""},
        {"/", "other", BY_PROGRAM, "other (so named)", ""},
        {"/", "idle", BY_PROGRAM, "idle (so named)", ""},
    };

    (void)state;
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct owner *owner = owner_new(cases[i].cgroup, cases[i].program, "unit");
        struct owner *group = owner_group(owner, cases[i].by);

        assert_string_equal(group->program, cases[i].name);
        assert_string_equal(group->label, cases[i].label);
        owner_release(owner);
        owner_release(group);
    }
}

/* Adds one completion, and amounts that follow from `job_ns`. Returns the account's position. */
static uint32_t credit(struct ledger *ledger, const char *program, uint64_t job_ns)
{
    struct owner *owner = owner_new("", program, "");
    int position = ledger_account(ledger, owner);

    assert_true(position >= 0);
    account_add(&ledger->accounts[position], &(struct account){NULL, 1, job_ns, job_ns / 2, 512});
    owner_release(owner);
    return position;
}

static uint32_t credit_numbered(struct ledger *ledger, uint32_t number, uint64_t job_ns)
{
    char name[16];

    snprintf(name, sizeof(name), "%u", number);
    return credit(ledger, name, job_ns);
}

static void blame(struct ledger *ledger, uint32_t victim, uint32_t culprit, double ns)
{
    assert_int_equal(ledger_blame(ledger, victim, culprit, ns), 0);
}

/* NULL stands for everyone. */
static bool is_named(const struct ledger *ledger, uint32_t position, const char *program)
{
    return !program || strcmp(ledger->accounts[position].owner->program, program) == 0;
}

static struct account sum_of(const struct ledger *ledger, const char *program)
{
    struct account sum = {0};

    for (uint32_t i = 0; i < ledger->account_count; i++) {
        if (!is_named(ledger, i, program))
            continue;
        sum.completions += ledger->accounts[i].completions;
        sum.job_ns += ledger->accounts[i].job_ns;
        sum.held_ns += ledger->accounts[i].held_ns;
        sum.bytes += ledger->accounts[i].bytes;
    }
    return sum;
}

static void assert_sum(const struct ledger *ledger, const char *program, uint64_t completions,
                       uint64_t job_ns)
{
    struct account sum = sum_of(ledger, program);

    assert_int_equal(sum.completions, completions);
    assert_int_equal(sum.job_ns, job_ns);
    assert_int_equal(sum.held_ns, job_ns / 2);
    assert_int_equal(sum.bytes, 512 * completions);
}

static double blamed(const struct ledger *ledger, const char *victim, const char *culprit)
{
    double ns = 0;

    for (uint32_t i = 0; i < ledger->blame_count; i++)
        if (is_named(ledger, ledger->blames[i].victim, victim) &&
            is_named(ledger, ledger->blames[i].culprit, culprit))
            ns += ledger->blames[i].ns;
    return ns;
}

static void an_account_holds_its_owner_and_takes_a_later_label(void **state)
{
    struct owner *bare = owner_new("/c", "p", ""), *labelled = owner_new("/c", "p", "shop");
    struct ledger ledger = {0};

    (void)state;
    assert_int_equal(ledger_account(&ledger, bare), 0);
    assert_int_equal(bare->references, 2);
    assert_int_equal(ledger_account(&ledger, labelled), 0);
    assert_int_equal(ledger_account(&ledger, bare), 0);
    assert_string_equal(ledger.accounts[0].owner->label, "shop");
    assert_true(bare->references == 1 && labelled->references == 2);
    blame(&ledger, 0, 0, 1);
    ledger_clear(&ledger);
    assert_int_equal(labelled->references, 1);
    assert_int_equal(ledger_stand_in(&ledger, OWNER_OTHER), 0);
    assert_false(ledger_has_blame(&ledger, 0, 0));
    ledger_free(&ledger);
    owner_release(bare);
    owner_release(labelled);
}

static void a_merge_adds_by_name_and_not_by_position(void **state)
{
    struct ledger into = {0}, from = {0};
    uint32_t a = credit(&into, "a", 10), b = credit(&into, "b", 20), c = credit(&from, "c", 400);

    (void)state;
    blame(&into, a, b, 3);
    b = credit(&from, "b", 200);
    a = credit(&from, "a", 100);
    blame(&from, a, b, 30);
    blame(&from, b, a, 50);
    blame(&from, a, c, 70);
    assert_int_equal(ledger_merge(&into, &from), 0);
    ledger_free(&from);
    assert_true(into.account_count == 3 && into.blame_count == 3);
    assert_sum(&into, "a", 2, 110);
    assert_sum(&into, "b", 2, 220);
    assert_sum(&into, "c", 1, 400);
    assert_figure(blamed(&into, "a", "b"), 33);
    assert_figure(blamed(&into, "b", "a"), 50);
    assert_figure(blamed(&into, "a", "c"), 70);
    ledger_free(&into);
}

static void folding_keeps_the_largest_and_the_stand_ins(void **state)
{
    struct ledger ledger = {0};
    uint32_t small = credit(&ledger, "small", 10), large = credit(&ledger, "large", 80);
    uint32_t medium = credit(&ledger, "medium", 40), tiny = credit(&ledger, "tiny", 2);

    (void)state;
    blame(&ledger, large, ledger_stand_in(&ledger, OWNER_QUOTA), 9);
    blame(&ledger, large, ledger_stand_in(&ledger, OWNER_IDLE), 8);
    blame(&ledger, large, small, 7);
    blame(&ledger, tiny, large, 6);
    blame(&ledger, large, medium, 5);
    blame(&ledger, medium, large, 1);
    assert_int_equal(ledger_fold(&ledger, 2, 5), 0);
    assert_int_equal(ledger.account_count, 5);
    assert_sum(&ledger, "large", 1, 80);
    assert_sum(&ledger, "medium", 1, 40);
    assert_sum(&ledger, OWNER_OTHER, 2, 12);
    assert_figure(blamed(&ledger, "large", OWNER_QUOTA), 9);
    assert_figure(blamed(&ledger, "large", OWNER_IDLE), 8);
    assert_figure(blamed(&ledger, "large", OWNER_OTHER), 7);
    assert_figure(blamed(&ledger, OWNER_OTHER, "large"), 6);
    assert_figure(blamed(&ledger, "large", "medium"), 5);
    assert_figure(blamed(&ledger, "medium", OWNER_OTHER), 1);
    ledger_free(&ledger);
}

static void endless_newcomers_stay_within_the_limit_and_change_no_sum(void **state)
{
    enum {
        ROUNDS = 40,
        NEWCOMERS = 600
    };
    struct ledger run = {0}, interval = {0};
    uint64_t seed = 1, job_ns = 0;

    (void)state;
    for (uint32_t round = 1; round <= ROUNDS; round++) {
        uint32_t steady = credit(&interval, "steady", 5000);

        for (uint32_t i = 0; i < NEWCOMERS; i++) {
            uint64_t ns = 2 * (uint64_t)draw_below(&seed, 1000);

            blame(&interval, steady, credit_numbered(&interval, round * NEWCOMERS + i, ns), 3);
            job_ns += ns;
        }
        assert_int_equal(ledger_merge(&run, &interval), 0);
        ledger_clear(&interval);
        assert_in_range(run.account_count, NEWCOMERS, LEDGER_ACCOUNTS_MAX);
        assert_sum(&run, NULL, round * (NEWCOMERS + 1ULL), job_ns + round * 5000ULL);
        assert_sum(&run, "steady", round, round * 5000ULL);
        assert_figure(blamed(&run, "steady", NULL), 3.0 * round * NEWCOMERS);
    }
    ledger_free(&run);
    ledger_free(&interval);
}

static void too_many_pairs_change_no_victims_waiting(void **state)
{
    enum {
        OWNERS = 400
    };
    struct ledger run = {0}, crowd = {0};

    (void)state;
    for (uint32_t i = 0; i < OWNERS; i++)
        credit_numbered(&crowd, i, 100);
    for (uint32_t pair = 0; pair < OWNERS * OWNERS; pair++)
        blame(&crowd, pair / OWNERS, pair % OWNERS, 1 + pair % OWNERS);
    assert_true(crowd.blame_count > LEDGER_BLAMES_MAX);
    assert_int_equal(ledger_merge(&run, &crowd), 0);
    assert_true(run.blame_count <= LEDGER_BLAMES_MAX / 2 + OWNERS);
    assert_sum(&run, NULL, OWNERS, OWNERS * 100ULL);
    assert_sum(&run, OWNER_OTHER, 0, 0);
    assert_figure(blamed(&run, "7", NULL), OWNERS * (OWNERS + 1) / 2.0);
    assert_figure(blamed(&run, NULL, "399"), 400.0 * OWNERS);
    assert_figure(blamed(&run, NULL, "0"), 0);
    ledger_free(&run);
    ledger_free(&crowd);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_index_finds_every_position_as_it_grows),
        cmocka_unit_test(an_owner_is_its_cgroup_and_program),
        cmocka_unit_test(its_texts_are_printable_and_cut_between_characters),
        cmocka_unit_test(a_group_has_the_name_that_users_see),
        cmocka_unit_test(an_account_holds_its_owner_and_takes_a_later_label),
        cmocka_unit_test(a_merge_adds_by_name_and_not_by_position),
        cmocka_unit_test(folding_keeps_the_largest_and_the_stand_ins),
        cmocka_unit_test(endless_newcomers_stay_within_the_limit_and_change_no_sum),
        cmocka_unit_test(too_many_pairs_change_no_victims_waiting),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
