/* Turns numbers, nodes and links into the names of whole disks, by way of sysfs. */
#include "paths/devices.h"

#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "base/array.h"
#include "base/text.h"

struct folder {
    char path[64];
};

static struct folder folder_of_number(dev_t number)
{
    struct folder folder;

    snprintf(folder.path, sizeof(folder.path), "/sys/dev/block/%u:%u", major(number),
             minor(number));
    return folder;
}

static struct device_name last_part(const char *path)
{
    struct device_name name;

    copy_text(name.text, sizeof(name.text), strrchr(path, '/') + 1);
    return name;
}

void devices_free(struct device_set *set)
{
    free(set->names);
    *set = (struct device_set){0};
}

static void add_name(struct device_set *set, struct device_name name)
{
    struct device_name *names;

    for (size_t i = 0; i < set->count; i++)
        if (strcmp(set->names[i].text, name.text) == 0)
            return;
    names = make_room(set->names, set->count, &set->room, sizeof(*names));
    if (!names) {
        set->lacked_memory = true;
        return;
    }
    set->names = names;
    names[set->count++] = name;
}

bool devices_add_folder(struct device_set *set, const char *sysfs_folder)
{
    char real[PATH_MAX], marker[PATH_MAX + 16];

    if (!realpath(sysfs_folder, real))
        return false;
    snprintf(marker, sizeof(marker), "%s/partition", real);
    if (access(marker, F_OK) == 0)
        *strrchr(real, '/') = '\0';
    add_name(set, last_part(real));
    return true;
}

bool devices_add_number(struct device_set *set, dev_t number)
{
    return major(number) && devices_add_folder(set, folder_of_number(number).path);
}

bool devices_add_matches(struct device_set *set, const char *pattern)
{
    glob_t matches = {0};
    bool is_found = false;

    set->lacked_memory |= glob(pattern, 0, NULL, &matches) == GLOB_NOSPACE;
    for (size_t i = 0; i < matches.gl_pathc; i++)
        is_found |= devices_add_folder(set, matches.gl_pathv[i]);
    globfree(&matches);
    return is_found;
}

static struct device_name mapped_device(const char *wanted)
{
    struct device_name found = {""};
    glob_t folders = {0};
    char name[NAME_MAX];

    if (glob("/sys/block/dm-*", 0, NULL, &folders) == 0)
        for (size_t i = 0; i < folders.gl_pathc; i++)
            if (read_text_file(name, sizeof(name), "%s/dm/name", folders.gl_pathv[i]) == 0 &&
                strcmp(name, wanted) == 0)
                found = last_part(folders.gl_pathv[i]);
    globfree(&folders);
    return found;
}

struct device_name device_of_node(const char *node)
{
    static const char mapper[] = "/dev/mapper/";
    char real[PATH_MAX];
    struct stat file;

    if (*node == '/' && stat(node, &file) == 0 && S_ISBLK(file.st_mode) &&
        realpath(folder_of_number(file.st_rdev).path, real))
        return last_part(real);
    if (strncmp(node, mapper, strlen(mapper)) == 0)
        return mapped_device(node + strlen(mapper));
    if (strncmp(node, "/dev/", strlen("/dev/")) != 0 || strpbrk(node + strlen("/dev/"), "/.*?["))
        return (struct device_name){""};
    return last_part(node);
}

bool devices_add_node(struct device_set *set, const char *node)
{
    struct device_name name = device_of_node(node);
    struct folder folder;

    snprintf(folder.path, sizeof(folder.path), "/sys/class/block/%s", name.text);
    return *name.text && devices_add_folder(set, folder.path);
}
