/* Parses mountinfo, a line at a time. An overlay of many layers makes lines of any length. */
#include "paths/mounts.h"

#include <stdlib.h>
#include <string.h>
#include <sys/sysmacros.h>

/* The fields up to the optional ones, which a lone "-" ends. */
enum {
    ID,
    PARENT_ID,
    DEVICE,
    ROOT,
    POINT,
    LEADING_FIELDS,
};

size_t process_prefix_length(const char *path)
{
    static const char proc[] = "/proc/";
    size_t start = strlen(proc), digits;

    if (strncmp(path, proc, start) != 0)
        return 0;
    digits = strspn(path + start, "0123456789");
    return digits && path[start + digits] == '/' ? start + digits : 0;
}

bool path_is_within(const char *path, const char *folder)
{
    size_t length = strcmp(folder, "/") == 0 ? 0 : strlen(folder);

    return strncmp(path, folder, length) == 0 && (!path[length] || path[length] == '/');
}

struct mount_reader mounts_open(const char *path)
{
    int length = (int)process_prefix_length(path);
    char name[64] = "/proc/self/mountinfo";

    if (length)
        snprintf(name, sizeof(name), "%.*s/mountinfo", length, path);
    return (struct mount_reader){.file = fopen(name, "re")};
}

void mounts_close(struct mount_reader *reader)
{
    if (reader->file)
        fclose(reader->file);
    free(reader->line);
}

/* The kernel writes each character that would part two fields as \ and three octal digits. */
static char *unescape(char *text)
{
    char *to = text;

    for (const char *from = text; *from; to++) {
        if (*from == '\\' && strspn(from + 1, "01234567") >= 3) {
            *to = (char)((from[1] - '0') << 6 | (from[2] - '0') << 3 | (from[3] - '0'));
            from += 4;
        } else {
            *to = *from++;
        }
    }
    *to = '\0';
    return text;
}

static bool parse_line(char *line, struct mount *mount)
{
    char *rest = strstr(line, " - "), *fields[LEADING_FIELDS], *type, *source, *minor;
    unsigned long major;

    if (!rest)
        return false;
    *rest = '\0';
    rest += strlen(" - ");
    type = strsep(&rest, " ");
    source = strsep(&rest, " ");
    for (size_t i = 0; i < LEADING_FIELDS; i++)
        fields[i] = strsep(&line, " ");
    if (!rest || !fields[POINT])
        return false;
    major = strtoul(fields[DEVICE], &minor, 10);
    *mount = (struct mount){
        .id = strtoull(fields[ID], NULL, 10),
        .parent_id = strtoull(fields[PARENT_ID], NULL, 10),
        .device = makedev(major, strtoul(minor + (*minor == ':'), NULL, 10)),
        .point = unescape(fields[POINT]),
        .type = unescape(type),
        .source = unescape(source),
        .options = strsep(&rest, "\n"),
    };
    return true;
}

const struct mount *mounts_next(struct mount_reader *reader)
{
    while (reader->file && getline(&reader->line, &reader->room, reader->file) > 0)
        if (parse_line(reader->line, &reader->mount))
            return &reader->mount;
    return NULL;
}

const struct mount *mounts_find(struct mount_reader *reader, uint64_t id)
{
    const struct mount *mount;

    if (!reader->file || fseek(reader->file, 0, SEEK_SET))
        return NULL;
    do
        mount = mounts_next(reader);
    while (mount && mount->id != id);
    return mount;
}

const struct mount *mounts_find_above(struct mount_reader *reader, const char *path)
{
    const struct mount *mount;
    size_t longest = 0;
    uint64_t id = 0;

    while ((mount = mounts_next(reader))) {
        if (path_is_within(path, mount->point) && strlen(mount->point) >= longest) {
            longest = strlen(mount->point);
            id = mount->id;
        }
    }
    return longest ? mounts_find(reader, id) : NULL;
}

char *mount_next_option(char **options)
{
    char *option = strsep(options, ",");

    return option ? unescape(option) : NULL;
}

char *option_value(char *option, const char *name)
{
    size_t length = strlen(name);

    return strncmp(option, name, length) == 0 && option[length] == '=' ? option + length + 1 : NULL;
}
