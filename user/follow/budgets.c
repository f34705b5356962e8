/* Reads the settings afresh at each drain, since they can be changed at any time. */
#include "follow/budgets.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"

#define ROOT "/sys/fs/cgroup"
/* The kernel renews an I/O limit's allowance this often. */
#define LIMIT_PERIOD_US 100000
#define MINOR_BITS 20

struct budget {
    struct cgroup_path cgroup;
    double allowed; /* CPUs. 0 for none. */
    double period_us, own_ns;
};

/* Copies what follows `start` on the first line that begins with it. */
static bool find_line(const char *path, const char *start, char *rest, size_t size)
{
    FILE *file = fopen(path, "re");
    char line[2 * CGROUP_PATH_SIZE];
    bool is_found = false;

    while (file && !is_found && fgets(line, sizeof(line), file))
        is_found = strncmp(line, start, strlen(start)) == 0;
    if (file)
        fclose(file);
    if (is_found)
        copy_text(rest, size, line + strlen(start));
    return is_found;
}

static bool find_setting(const struct cgroup_path *cgroup, const char *controller, const char *file,
                         const char *start, char *rest, size_t size)
{
    char path[2 * CGROUP_PATH_SIZE];

    snprintf(path, sizeof(path), ROOT "/%s%s/%s", cgroup->is_v1 ? controller : "", cgroup->text,
             file);
    return find_line(path, start, rest, size);
}

/* 0 if there is none, and for "max". */
static double read_setting(const struct cgroup_path *cgroup, const char *controller,
                           const char *file, const char *start)
{
    char text[128];

    return find_setting(cgroup, controller, file, start, text, sizeof(text)) ? strtod(text, NULL)
                                                                             : 0;
}

static bool lists(char *controllers, const char *wanted)
{
    for (const char *name; (name = strsep(&controllers, ","));)
        if (strcmp(name, wanted) == 0)
            return true;
    return false;
}

/* A controller that no hierarchy of v1 has is in v2. */
static void find_cgroup(uint32_t thread, const char *controller, struct cgroup_path *cgroup)
{
    char line[2 * CGROUP_PATH_SIZE];
    FILE *file;

    snprintf(line, sizeof(line), "/proc/%u/cgroup", thread);
    file = fopen(line, "re");
    if (!file)
        return;
    cgroup->is_v1 = false;
    while (!cgroup->is_v1 && fgets(line, sizeof(line), file)) {
        char *path = line, *controllers;

        line[strcspn(line, "\n")] = '\0';
        strsep(&path, ":");
        controllers = strsep(&path, ":");
        if (path && (!*controllers || (cgroup->is_v1 = lists(controllers, controller))))
            copy_text(cgroup->text, sizeof(cgroup->text), path);
    }
    fclose(file);
}

/* False at the root, which is tried too: in a container it is the container's cgroup. */
static bool go_up(struct cgroup_path *cgroup)
{
    char *slash = strrchr(cgroup->text, '/');

    if (!slash || !cgroup->text[1])
        return false;
    slash[slash == cgroup->text] = '\0';
    return true;
}

static struct budget read_quota(const struct cgroup_path *cgroup)
{
    struct budget quota = {*cgroup, 0, 0, 0};
    char text[64], *period;
    double us = 0;

    if (cgroup->is_v1) {
        us = read_setting(cgroup, "cpu", "cpu.cfs_quota_us", "");
        quota.period_us = us > 0 ? read_setting(cgroup, "cpu", "cpu.cfs_period_us", "") : 0;
    } else if (find_setting(cgroup, "", "cpu.max", "", text, sizeof(text))) {
        us = strtod(text, &period);
        quota.period_us = strtod(period, NULL);
    }
    quota.allowed = us > 0 && quota.period_us > 0 ? us / quota.period_us : 0;
    return quota;
}

static struct budget tightest_quota(struct cgroup_path cgroup)
{
    struct budget tightest = {0};

    do {
        struct budget quota = read_quota(&cgroup);

        if (quota.allowed > 0 && (tightest.allowed == 0 || quota.allowed < tightest.allowed))
            tightest = quota;
    } while (go_up(&cgroup));
    return tightest;
}

/* What the whole cgroup has used since this was last asked of it, or 0 if that is unknown. */
static uint64_t quota_used(struct tier_cgroups *tier, const struct cgroup_path *cgroup)
{
    uint64_t hash = hash_text(HASH_START, cgroup->text), before_ns = tier->used_ns;
    bool is_same = hash == tier->quota_hash;

    tier->quota_hash = hash;
    tier->used_ns =
        (uint64_t)(cgroup->is_v1 ? read_setting(cgroup, "cpu", "cpuacct.usage", "")
                                 : 1000 * read_setting(cgroup, "", "cpu.stat", "usage_usec "));
    return is_same && tier->used_ns > before_ns ? tier->used_ns - before_ns : 0;
}

static double read_io_limit(const struct cgroup_path *cgroup, uint32_t device, size_t sum)
{
    static const struct {
        const char *file, *key;
    } names[] = {
        [DEVICE_READS] = {"blkio.throttle.read_iops_device", "riops="},
        [DEVICE_WRITES] = {"blkio.throttle.write_iops_device", "wiops="},
        [DEVICE_READ_BYTES] = {"blkio.throttle.read_bps_device", "rbps="},
        [DEVICE_WRITTEN_BYTES] = {"blkio.throttle.write_bps_device", "wbps="},
    };
    char start[32], text[256];
    const char *value;

    snprintf(start, sizeof(start), "%u:%u ", device >> MINOR_BITS,
             device & ((1U << MINOR_BITS) - 1));
    if (cgroup->is_v1)
        return read_setting(cgroup, "blkio", names[sum].file, start);
    if (!find_setting(cgroup, "", "io.max", start, text, sizeof(text)))
        return 0;
    value = strstr(text, names[sum].key);
    return value ? strtod(value + strlen(names[sum].key), NULL) : 0;
}

/* Of all disks and directions, the one whose allowance the jobs used most of. */
static void weigh_limits(const struct cgroup_path *cgroup, const struct devices *devices,
                         struct budget *tightest)
{
    for (size_t i = 0; i < devices->count; i++) {
        const struct used_device *used = &devices->used[i];

        for (size_t sum = DEVICE_READS; used->number && sum <= DEVICE_WRITTEN_BYTES; sum++) {
            double rate = used->grown[sum] ? read_io_limit(cgroup, used->number, sum) : 0;
            double ns = rate > 0 ? (double)used->grown[sum] / rate * NS_PER_SECOND : 0;

            if (ns > tightest->own_ns)
                *tightest = (struct budget){*cgroup, 1, LIMIT_PERIOD_US, ns};
        }
    }
}

/* In v1 a limit binds only its own cgroup. */
static struct budget tightest_limit(struct cgroup_path cgroup, const struct devices *devices)
{
    struct budget tightest = {0};

    do
        weigh_limits(&cgroup, devices, &tightest);
    while (!cgroup.is_v1 && go_up(&cgroup));
    return tightest;
}

/* A path that is too long loses its start, since its end tells more. */
static int add_budget(struct work *work, enum work_type type, uint32_t tier,
                      const struct budget *budget, uint64_t ns, uint64_t all_ns)
{
    size_t length = strlen(budget->cgroup.text);
    struct work_entry *entry = work_entry(
        work, type, tier,
        budget->cgroup.text + (length < WORK_NAME_SIZE ? 0 : length - WORK_NAME_SIZE + 1));

    if (!entry)
        return -ENOMEM;
    entry->sums[BUDGET_SEEN_NS] += ns;
    entry->sums[BUDGET_ALLOWED_NS] += (uint128_t)(budget->allowed * (double)ns);
    entry->sums[BUDGET_PERIOD] += (uint128_t)budget->period_us * ns;
    entry->sums[BUDGET_OWN_NS] += (uint128_t)budget->own_ns;
    entry->sums[BUDGET_ALL_NS] += all_ns;
    return 0;
}

/* Finds the tier's cgroups, or keeps the last. Returns for how long its threads ran. */
static double survey_tier(struct tier_cgroups *cgroups, const struct headcount *headcount,
                          uint32_t tier)
{
    const struct counted_thread *busiest = NULL;
    uint64_t most_ns = 0;
    double all_ns = 0;

    for (size_t i = 0; i < headcount->now.count; i++) {
        const struct counted_thread *thread = &headcount->now.threads[i];
        uint64_t ns = thread->record.tier == tier ? thread->grown[THREAD_BUSY + RUNNING] : 0;

        all_ns += (double)ns;
        /* Where every thread that ran has ended, the one that started them will do. */
        ns += thread->record.tier == tier ? 1 + thread->record.has_worked : 0;
        if (ns > most_ns && thread->record.state != THREAD_DEAD) {
            most_ns = ns;
            busiest = thread;
        }
    }
    if (busiest && thread_is_visible(busiest)) {
        find_cgroup(busiest->id, "cpu", &cgroups->cpu);
        find_cgroup(busiest->id, "blkio", &cgroups->io);
    }
    return all_ns;
}

int budgets_add(struct budgets *budgets, const struct headcount *headcount,
                const struct devices *devices, uint64_t ns, struct work *work)
{
    struct budget limit = {0};
    int result = 0;

    for (uint32_t tier = 0; !result && tier < TIERS; tier++) {
        struct tier_cgroups *cgroups = &budgets->tiers[tier];
        double own_ns = survey_tier(cgroups, headcount, tier);
        struct budget quota, candidate;

        if (!*cgroups->cpu.text || !*cgroups->io.text)
            continue;
        quota = tightest_quota(cgroups->cpu);
        quota.own_ns = own_ns;
        if (quota.allowed > 0)
            result =
                add_budget(work, WORK_QUOTA, tier, &quota, ns, quota_used(cgroups, &quota.cgroup));
        candidate = tightest_limit(cgroups->io, devices);
        if (candidate.own_ns > limit.own_ns)
            limit = candidate;
    }
    return result || limit.own_ns == 0 ? result : add_budget(work, WORK_LIMIT, 0, &limit, ns, 0);
}
