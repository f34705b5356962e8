/* Lists network namespaces from /proc, and from the folders in which runtimes mount them. */
#include "netns/census.h"

#include <dirent.h>
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/array.h"
#include "base/clock.h"
#include "base/text.h"
#include "base/units.h"
#include "netns/netns.h"

/*
 * The search delays the start of measuring. Less time would cut it short on a large or overloaded
 * machine, and the remark then says so.
 */
#define SEARCH_NS (3 * NS_PER_SECOND)
#define DOCKER_FOLDER "/run/docker/netns"
#define DIGITS "0123456789"
/* What a shell takes as it stands. */
#define PLAIN_CHARACTERS DIGITS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_.-+:@/"

bool census_has_time(struct census *census)
{
    census->was_cut_short |= monotonic_ns() > census->deadline_ns;
    return !census->was_cut_short;
}

static struct place *place_of(const struct census *census, ino_t inode)
{
    for (size_t i = 0; i < census->place_count; i++)
        if (census->places[i].inode == inode)
            return &census->places[i];
    return NULL;
}

/* The first path to be offered for a namespace is kept. NULL without memory. */
static struct place *add_place(struct census *census, size_t *room, ino_t inode, const char *path)
{
    struct place *place = place_of(census, inode);

    if (place)
        return place;
    place = make_room(census->places, census->place_count, room, sizeof(*place));
    if (!place)
        return NULL;
    census->places = place;
    place += census->place_count++;
    *place = (struct place){.inode = inode};
    copy_text(place->path, sizeof(place->path), path);
    return place;
}

/* 0 if it is no network namespace. */
static ino_t inode_at(const char *path)
{
    int descriptor = netns_open_path(path);
    struct stat status;

    if (descriptor < 0)
        return 0;
    if (fstat(descriptor, &status))
        status.st_ino = 0;
    close(descriptor);
    return status.st_ino;
}

static int add_mounted(struct census *census, size_t *room, const char *folder)
{
    DIR *entries = opendir(folder);
    int result = 0;

    if (!entries)
        return 0;
    for (const struct dirent *entry; !result && (entry = readdir(entries));) {
        char path[sizeof(census->places->path)];
        struct place *place;
        ino_t inode;

        snprintf(path, sizeof(path), "%s/%s", folder, entry->d_name);
        inode = inode_at(path);
        if (!inode)
            continue;
        place = add_place(census, room, inode, path);
        if (!place)
            result = -ENOMEM;
        else if (!*place->path)
            copy_text(place->path, sizeof(place->path), path);
    }
    closedir(entries);
    return result;
}

/* Reading the link, "net:[INODE]", is quicker than following it. 0 on failure. */
static ino_t inode_of_process(struct census *census, DIR *processes, pid_t pid)
{
    char path[32], target[32] = "";

    snprintf(path, sizeof(path), "%d/ns/net", pid);
    if (readlinkat(dirfd(processes), path, target, sizeof(target) - 1) > 0)
        return strtoull(target + strcspn(target, DIGITS), NULL, 10);
    /* A process that has just ended gives the same code, but root is refused nothing. */
    census->was_refused |= errno == EACCES && geteuid() != 0;
    return 0;
}

static int list_residents(struct census *census)
{
    DIR *processes = opendir("/proc");
    size_t room = 0;
    int result = 0;

    if (!processes)
        return negative_code(-errno);
    for (const struct dirent *entry; census_has_time(census) && (entry = readdir(processes));) {
        pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
        ino_t inode = pid > 0 ? inode_of_process(census, processes, pid) : 0;
        struct resident *all;

        if (!inode)
            continue;
        all = make_room(census->residents, census->resident_count, &room, sizeof(*all));
        if (!all) {
            result = -ENOMEM;
            break;
        }
        census->residents = all;
        all[census->resident_count++] = (struct resident){inode, pid};
    }
    closedir(processes);
    return result;
}

static int by_namespace_and_pid(const void *left, const void *right)
{
    const struct resident *a = left, *b = right;

    return a->inode != b->inode ? (a->inode > b->inode) - (a->inode < b->inode) : a->pid - b->pid;
}

static int house_residents(struct census *census, size_t *room)
{
    struct place *place = NULL;

    if (census->resident_count)
        qsort(census->residents, census->resident_count, sizeof(*census->residents),
              by_namespace_and_pid);
    for (size_t i = 0; i < census->resident_count; i++) {
        const struct resident *resident = &census->residents[i];

        if (!place || place->inode != resident->inode) {
            place = add_place(census, room, resident->inode, "");
            if (!place)
                return -ENOMEM;
            place->residents = resident;
            if (!*place->path)
                snprintf(place->path, sizeof(place->path), "/proc/%d/ns/net", resident->pid);
        }
        place->resident_count++;
    }
    return 0;
}

int census_take(struct census *census)
{
    struct stat origin;
    size_t room = 0;
    int result;

    *census = (struct census){.origin = netns_open_path(NETNS_OF_THREAD),
                              .deadline_ns = monotonic_ns() + SEARCH_NS};
    if (census->origin < 0 || fstat(census->origin, &origin))
        return -EIO;
    result = add_place(census, &room, origin.st_ino, "") ? 0 : -ENOMEM;
    if (!result)
        result = add_mounted(census, &room, NETNS_NAMES_FOLDER);
    if (!result)
        result = add_mounted(census, &room, DOCKER_FOLDER);
    if (!result)
        result = list_residents(census);
    if (!result)
        result = house_residents(census, &room);
    census->current = census->places;
    return result;
}

void census_free(struct census *census)
{
    if (census->origin >= 0)
        close(census->origin);
    free(census->places);
    free(census->residents);
}

/* Its first process may have ended since, and the pid may even be another's by now. */
static int open_place(const struct place *place)
{
    char path[sizeof(place->path)];

    copy_text(path, sizeof(path), place->path);
    for (size_t next = 0;; next++) {
        int descriptor = netns_open_path(path);
        struct stat status;

        if (descriptor >= 0 && fstat(descriptor, &status) == 0 && status.st_ino == place->inode)
            return descriptor;
        if (descriptor >= 0)
            close(descriptor);
        if (next == place->resident_count)
            return -ENOENT;
        snprintf(path, sizeof(path), "/proc/%d/ns/net", place->residents[next].pid);
    }
}

bool census_enter(struct census *census, struct place *place)
{
    bool is_origin = place == census->places;
    int descriptor;

    if (!census_has_time(census))
        return false;
    if (place == census->current)
        return true;
    descriptor = is_origin ? census->origin : open_place(place);
    if (descriptor < 0)
        return false;
    if (setns(descriptor, CLONE_NEWNET) == 0)
        census->current = place;
    else
        census->was_refused |= errno == EPERM;
    if (!is_origin)
        close(descriptor);
    return place == census->current;
}

struct place *census_find(const struct census *census, const char *path)
{
    return place_of(census, inode_at(path));
}

static bool consists_of(const char *text, const char *characters)
{
    return !text[strspn(text, characters)];
}

static pid_t resident_to_name(const struct place *place, pid_t preferred)
{
    for (size_t i = 0; i < place->resident_count; i++)
        if (place->residents[i].pid == preferred)
            return preferred;
    return place->residents[0].pid;
}

/* The option is there to be pasted into a shell, and a name of digits would be taken for a pid. */
struct netns_option census_option(const struct place *place, pid_t pid)
{
    const size_t folder_length = strlen(NETNS_NAMES_FOLDER "/");
    bool is_named = strncmp(place->path, NETNS_NAMES_FOLDER "/", folder_length) == 0;
    bool is_plain = consists_of(place->path, PLAIN_CHARACTERS);
    struct netns_option option;

    if (is_named && is_plain && !consists_of(place->path + folder_length, DIGITS))
        snprintf(option.text, sizeof(option.text), "--netns %s", place->path + folder_length);
    else if (place->resident_count)
        snprintf(option.text, sizeof(option.text), "--netns %d", resident_to_name(place, pid));
    else if (is_plain)
        snprintf(option.text, sizeof(option.text), "--netns %s", place->path);
    else
        snprintf(option.text, sizeof(option.text), "--netns with the path of net:[%ju]",
                 (uintmax_t)place->inode);
    return option;
}
