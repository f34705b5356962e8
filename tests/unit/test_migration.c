/* Migrating format 1, with each of its writes in turn being the last or finding the disk full. */
#include "jobs.h"

#include <fcntl.h>
#include <signal.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sendfile.h>
#include <sys/wait.h>
#include <unistd.h>

#include "opstat.h"
#include "recording/recorder.h"

/* Written by release 1.0, with every kind of station. */
#define FIXTURE "tests/data/release-1.0/system.opstat"

enum mishap {
    KILLED,
    DISK_FULL,
};

enum ending {
    UNDISTURBED,
    REFUSED,
    WAS_KILLED,
    GOT_BY, /* A write failed, but none that it could not do without. */
};

static enum mishap mishap;
static int writes_left;

/* A kill tears the write in half. A disk that is full stays so. */
static ssize_t failing_write(int fd, const void *data, size_t size, off_t offset)
{
    if (writes_left-- > 0)
        return pwrite(fd, data, size, offset);
    if (mishap == KILLED && pwrite(fd, data, size / 2, offset) >= 0)
        raise(SIGKILL);
    errno = ENOSPC;
    return -1;
}

_Noreturn static void append_in_child(const char *path)
{
    const struct provenance provenance = {.host = "fixture"};
    sqlite3_vfs *system = sqlite3_vfs_find(NULL);
    struct recorder *recorder;
    struct error error;

    system->xSetSystemCall(system, "pwrite", (sqlite3_syscall_ptr)failing_write);
    system->xSetSystemCall(system, "pwrite64", (sqlite3_syscall_ptr)failing_write);
    if (recorder_open(&recorder, path, &(struct recorder_options){.append = true}, &provenance,
                      &(struct selection){0}, NULL, &error))
        _exit(strstr(error.message, "disk is full") ? REFUSED : 100);
    /* What follows the opening is the same in any recording. */
    _exit(writes_left < 0 ? GOT_BY : UNDISTURBED);
}

static enum ending append(const char *path, int writes)
{
    int status;
    pid_t child;

    writes_left = writes;
    child = fork();
    assert_true(child >= 0);
    if (child == 0)
        append_in_child(path);
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_in_range(WIFEXITED(status)             ? WEXITSTATUS(status)
                    : WTERMSIG(status) == SIGKILL ? 0
                                                  : 100,
                    UNDISTURBED, GOT_BY);
    return WIFEXITED(status) ? WEXITSTATUS(status) : WAS_KILLED;
}

/* The caller frees it. It is asked for by name, as the new run has no --jobs. */
static char *report_of(const char *path)
{
    struct opstat *opstat = opstat_new();
    const char *json = "";
    char *copy;

    if (opstat_set(opstat, "jobs", "procs") || opstat_open_file(opstat, path) ||
        opstat_next(opstat) != 1 || opstat_json(opstat, &json))
        fail_test("%s", opstat_error(opstat));
    copy = strdup(json);
    assert_int_equal(opstat_next(opstat), 0);
    assert_null(opstat_note(opstat, 0));
    opstat_free(opstat);
    return copy;
}

static int version_of(const char *path)
{
    sqlite3_stmt *select;
    sqlite3 *db;
    int version;

    assert_int_equal(sqlite3_open(path, &db), 0);
    assert_int_equal(sqlite3_prepare_v2(db,
                                        "SELECT user_version FROM pragma_user_version,"
                                        " pragma_integrity_check WHERE integrity_check = 'ok'",
                                        -1, &select, NULL),
                     0);
    assert_int_equal(sqlite3_step(select), SQLITE_ROW);
    version = sqlite3_column_int(select, 0);
    sqlite3_finalize(select);
    sqlite3_close(db);
    return version;
}

static void copy_fixture(const char *path)
{
    int from = open(FIXTURE, O_RDONLY), to = open(path, O_WRONLY | O_CREAT | O_EXCL, 0600);

    assert_true(from >= 0 && to >= 0 && sendfile(to, from, NULL, 1 << 30) > 0);
    close(from);
    close(to);
}

static void remove_with_logs(const char *path)
{
    static const char *const endings[] = {"", "-wal", "-shm", "-journal"};
    char name[128];

    for (size_t i = 0; i < ARRAY_LENGTH(endings); i++) {
        snprintf(name, sizeof(name), "%s%s", path, endings[i]);
        unlink(name);
    }
}

static void assert_reports(const char *path, const char *expected)
{
    char *report = report_of(path);

    assert_true(strcmp(report, expected) == 0);
    free(report);
}

static void try_every_write(enum mishap what)
{
    char folder[] = "/tmp/opstat-test-XXXXXX", path[64], *expected = report_of(FIXTURE);
    int left_old = 0, writes = 0;

    mishap = what;
    assert_non_null(mkdtemp(folder));
    snprintf(path, sizeof(path), "%s/old", folder);
    for (enum ending ending = REFUSED; ending != UNDISTURBED; writes++) {
        copy_fixture(path);
        ending = append(path, writes);
        assert_reports(path, expected);
        left_old += version_of(path) == 1;
        assert_int_equal(append(path, INT32_MAX), UNDISTURBED);
        assert_reports(path, expected);
        assert_int_equal(version_of(path), 2);
        remove_with_logs(path);
    }
    /* The mishaps did strike within the migration. */
    assert_in_range(left_old, 10, writes - 1);
    assert_int_equal(rmdir(folder), 0);
    free(expected);
}

static void a_kill_at_any_write_loses_nothing(void **state)
{
    (void)state;
    try_every_write(KILLED);
}

static void a_full_disk_at_any_write_loses_nothing(void **state)
{
    (void)state;
    try_every_write(DISK_FULL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_kill_at_any_write_loses_nothing),
        cmocka_unit_test(a_full_disk_at_any_write_loses_nothing),
    };

    return cmocka_run_group_tests_name("migration", tests, NULL, NULL);
}
