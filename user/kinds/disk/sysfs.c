/*
 * Lists /sys/block and reads each disk's attributes. The paths of an NVMe multipath namespace share
 * its key, and their depths are added up.
 */
#include "kinds/disk/sysfs.h"

#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "kinds/disk/kind.h"

/* Fields of /sys/block/NAME/stat. */
enum {
    READS = 0,
    WRITES = 4,
    IN_FLIGHT = 8,
    DISCARDS = 11,
    FLUSHES = 15,
    STAT_FIELDS
};

void disk_known_name(char *name, size_t size, const char *kernel_name)
{
    if (strncmp(kernel_name, "dm-", 3) != 0 ||
        read_text_file(name, size, "/sys/block/%s/dm/name", kernel_name) || !*name)
        copy_text(name, size, kernel_name);
}

bool disk_has_medium(const char *kernel_name)
{
    uint64_t sectors;

    return read_number_file(&sectors, "/sys/block/%s/size", kernel_name) == 0 && sectors > 0;
}

static void read_disk(struct disk *disk, const char *folder)
{
    char path[64];

    *disk = (struct disk){0};
    copy_text(disk->kernel_name, sizeof(disk->kernel_name), folder);
    copy_text(disk->key.name, sizeof(disk->key.name), folder);
    /* sysfs writes the slash of a name such as cciss/c0d0 as '!'. */
    for (char *mark = disk->key.name; (mark = strchr(mark, '!'));)
        *mark = '/';
    name_nvme_path_by_namespace(&disk->key);
    disk_known_name(disk->name, sizeof(disk->name), disk->key.name);
    snprintf(path, sizeof(path), "/sys/block/%s/mq", disk->kernel_name);
    disk->has_requests = access(path, F_OK) == 0;
    disk->has_medium = disk_has_medium(folder);
}

static int by_key(const void *left, const void *right)
{
    const struct disk *a = left, *b = right;
    int order = strcmp(a->key.name, b->key.name);

    return order ? order : (int)strlen(a->kernel_name) - (int)strlen(b->kernel_name);
}

static int is_entry(const struct dirent *entry)
{
    return entry->d_name[0] != '.';
}

static void free_entries(struct dirent **entries, int count)
{
    for (int i = 0; i < count; i++)
        free(entries[i]);
    if (count >= 0)
        free(entries);
}

int disks_scan(struct disk_list *list, struct error *error)
{
    struct dirent **entries;
    int count = scandir("/sys/block", &entries, is_entry, NULL);
    struct disk *disks;

    if (count < 0)
        return fail(error, -EIO, "cannot read /sys/block (%s): mount sysfs on /sys",
                    strerror(errno));
    disks = calloc(count + 1, sizeof(*disks));
    for (int i = 0; disks && i < count; i++)
        read_disk(&disks[i], entries[i]->d_name);
    free_entries(entries, count);
    if (!disks)
        return fail_no_memory(error);
    qsort(disks, count, sizeof(*disks), by_key);
    disks_free(list);
    *list = (struct disk_list){disks, count};
    return 0;
}

void disks_free(struct disk_list *list)
{
    free(list->disks);
    *list = (struct disk_list){0};
}

static int by_name(const void *name, const void *disk)
{
    return strcmp(name, ((const struct disk *)disk)->key.name);
}

const struct disk *disks_find(const struct disk_list *list, const union disk_key *key)
{
    const struct disk *disk =
        list->count ? bsearch(key->name, list->disks, list->count, sizeof(*disk), by_name) : NULL;

    while (disk && disk > list->disks && by_name(key->name, disk - 1) == 0)
        disk--;
    return disk;
}

void disk_identify(const struct disk *disk, struct station *station)
{
    station_name(station, &disk_kind, disk->name);
    copy_printable(station->facts.alias, sizeof(station->facts.alias),
                   strcmp(disk->name, disk->key.name) == 0 ? "" : disk->key.name);
}

bool disk_is_selected(const struct disk *disk, const struct selection *selection)
{
    struct station station = {0};

    disk_identify(disk, &station);
    return selection_includes(selection, &station);
}

/* The file reads "none [mq-deadline] kyber". */
static void read_scheduler(const struct disk *disk, struct station_facts *facts)
{
    char choices[128], *chosen;

    read_text_file(choices, sizeof(choices), "/sys/block/%s/queue/scheduler", disk->kernel_name);
    chosen = strchr(choices, '[') ? strchr(choices, '[') + 1 : choices;
    chosen[strcspn(chosen, "] ")] = '\0';
    copy_printable(facts->discipline, sizeof(facts->discipline), chosen);
}

static void add_depths(const struct disk *disk, struct station_facts *facts)
{
    const char *name = disk->kernel_name;
    uint64_t requests, tags, device_limit, queues;
    struct dirent **entries;
    char path[64];
    int count;

    snprintf(path, sizeof(path), "/sys/block/%s/mq", name);
    count = scandir(path, &entries, is_entry, NULL);
    free_entries(entries, count);
    if (count <= 0 || read_number_file(&requests, "/sys/block/%s/queue/nr_requests", name) ||
        read_number_file(&tags, "%s/0/nr_tags", path))
        return;
    queues = count;
    tags *= queues;
    if (read_number_file(&device_limit, "/sys/block/%s/device/queue_depth", name) == 0 &&
        device_limit > 0 && device_limit < tags)
        tags = device_limit;
    facts->queues += queues;
    facts->depth += requests * queues;
    facts->device_depth += tags < requests * queues ? tags : requests * queues;
    read_scheduler(disk, facts);
}

static void read_model(const struct disk *disk, struct station_facts *facts)
{
    char model[sizeof(facts->model)];
    size_t length;

    read_text_file(model, sizeof(model), "/sys/block/%s/device/model", disk->kernel_name);
    for (length = strlen(model); length > 0 && model[length - 1] == ' ';)
        model[--length] = '\0';
    copy_printable(facts->model, sizeof(facts->model), model);
}

/* A member may be a partition, whose folder lies in its disk's. */
static void add_member(struct station_facts *facts, const char *folder, const char *member)
{
    char path[640], name[STATION_NAME_SIZE], *whole;
    size_t used = strlen(facts->members);

    snprintf(path, sizeof(path), "%s/%s/partition", folder, member);
    snprintf(path, sizeof(path), "%s/%s%s", folder, member, access(path, F_OK) ? "" : "/..");
    whole = realpath(path, NULL);
    if (!whole)
        return;
    disk_known_name(name, sizeof(name), strrchr(whole, '/') + 1);
    free(whole);
    if (used + strlen(name) + 2 > sizeof(facts->members))
        return;
    if (used)
        facts->members[used++] = ',';
    copy_printable(facts->members + used, sizeof(facts->members) - used, name);
}

static void read_members(const struct disk *disk, struct station_facts *facts)
{
    struct dirent **entries;
    char folder[64];
    int count;

    snprintf(folder, sizeof(folder), "/sys/block/%s/slaves", disk->kernel_name);
    count = scandir(folder, &entries, is_entry, versionsort);
    for (int i = 0; i < count; i++)
        add_member(facts, folder, entries[i]->d_name);
    free_entries(entries, count);
}

bool disk_has_members(const struct disk *disk)
{
    struct station_facts facts = {0};

    read_members(disk, &facts);
    return *facts.members;
}

void disk_read_facts(const struct disk_list *list, const struct disk *disk,
                     struct station_facts *facts)
{
    const struct disk *end = list->disks + list->count;

    facts->depth = facts->device_depth = facts->queues = 0;
    facts->members[0] = '\0';
    for (const struct disk *path = disk; path < end && by_name(disk->key.name, path) == 0; path++)
        if (path->has_requests)
            add_depths(path, facts);
    read_model(disk, facts);
    read_members(disk, facts);
}

struct disk_counts disk_read_counts(const struct disk *disk)
{
    uint64_t fields[STAT_FIELDS];
    char line[400], *next = line;

    read_text_file(line, sizeof(line), "/sys/block/%s/stat", disk->kernel_name);
    for (size_t i = 0; i < STAT_FIELDS; i++)
        fields[i] = strtoull(next, &next, 10);
    return (struct disk_counts){fields[READS] + fields[WRITES] + fields[DISCARDS],
                                fields[IN_FLIGHT], fields[FLUSHES]};
}
