/*
 * Looks for a cgroup's name or glob under each place where cgroups are mounted, and opens the
 * matches.
 */
#include "kinds/procs/cgroups.h"

#include <fcntl.h>
#include <glob.h>
#include <linux/magic.h>
#include <stdio.h>
#include <string.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/text.h"
#include "core/selection.h"
#include "kinds/procs/kind.h"

/* Where a name is looked for. The second holds cgroup v2 on machines that also have v1. */
static const char *const roots[] = {"", "/sys/fs/cgroup/unified/", "/sys/fs/cgroup/"};

void name_cgroup(struct station *station, const char *path)
{
    size_t length = strlen(path), kept = STATION_NAME_SIZE - sizeof(NAME_ELLIPSIS);
    char name[STATION_NAME_SIZE];

    if (length >= STATION_NAME_SIZE) {
        snprintf(name, sizeof(name), NAME_ELLIPSIS "%s", path + length - kept);
        path = name;
    }
    station_name(station, &procs_kind, path);
}

/* Negative unless it is a cgroup's directory. */
static int open_cgroup(const char *path)
{
    int fd = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
    struct statfs filesystem;

    if (fd < 0)
        return fd;
    if (fstatfs(fd, &filesystem) == 0 &&
        (filesystem.f_type == CGROUP2_SUPER_MAGIC || filesystem.f_type == CGROUP_SUPER_MAGIC))
        return fd;
    close(fd);
    return -1;
}

/* Returns 1 if the list has it now, 0 if it is no cgroup, or a negative errno. */
static int add_one(struct cgroup_list *list, const char *path, const char *name,
                   struct error *error)
{
    struct station named;
    int fd;

    name_cgroup(&named, name);
    if (strcmp(name, PROCS_OF_COMMAND) == 0)
        return 0;
    for (uint32_t i = 0; i < list->count; i++)
        if (strcmp(list->cgroups[i].name, named.name) == 0)
            return 1;
    fd = open_cgroup(path);
    if (fd < 0)
        return 0;
    if (list->count == ARRAY_LENGTH(list->cgroups)) {
        close(fd);
        return fail(error, -E2BIG, "at most %zu cgroups can be watched: name one above them",
                    ARRAY_LENGTH(list->cgroups));
    }
    copy_text(list->cgroups[list->count].name, STATION_NAME_SIZE, named.name);
    list->cgroups[list->count++].fd = fd;
    return 1;
}

/* Returns as add_one() does. systemd's escapes put backslashes in names. */
static int add_below(struct cgroup_list *list, const char *root, const char *pattern,
                     struct error *error)
{
    char path[64 + sizeof(struct selector)];
    glob_t matches;
    int result;

    snprintf(path, sizeof(path), "%s%s", root, pattern);
    result = add_one(list, path, pattern, error);
    if (result)
        return result;
    result = glob(path, GLOB_ONLYDIR, NULL, &matches) == GLOB_NOSPACE ? fail_no_memory(error) : 0;
    for (size_t i = 0; result >= 0 && i < matches.gl_pathc; i++) {
        int added = add_one(list, matches.gl_pathv[i], matches.gl_pathv[i] + strlen(root), error);

        result = added ? added : result;
    }
    globfree(&matches);
    return result;
}

int cgroups_add(struct cgroup_list *list, const char *pattern, struct error *error)
{
    /* "/" is the root cgroup, and a name without a slash is never relative to this directory. */
    for (size_t i = *pattern != '/'; i < ARRAY_LENGTH(roots); i++) {
        int result = add_below(list, roots[i], pattern, error);

        if (result)
            return result < 0 ? result : 0;
    }
    return fail(error, -ENODEV,
                "'%s' is no cgroup: give its directory, or its path as in /proc/PID/cgroup, "
                "such as procs:/system.slice/cron.service",
                pattern);
}

void cgroups_close(struct cgroup_list *list)
{
    while (list->count)
        close(list->cgroups[--list->count].fd);
}
