/*
 * A listener's count of drops says which port refused, but runs high. The namespace's count of
 * overflows is exact, but names no port. The lesser of the two is right while one port overflows.
 */
#include "kinds/tcp/overflows.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

/* Takes a line of names and the line of their values. */
static bool find_count(char *names, char *values, uint64_t *count)
{
    const char *name, *value;

    while ((name = strsep(&names, " \n")) && (value = strsep(&values, " \n")))
        if (strcmp(name, "ListenOverflows") == 0) {
            *count = strtoull(value, NULL, 10);
            return true;
        }
    return false;
}

static bool read_count(FILE *file, uint64_t *count)
{
    char *names = NULL, *values = NULL;
    size_t names_room = 0, values_room = 0;
    bool is_found = false;

    /* Without the flush, the text would come from the stream's buffer again. */
    if (fflush(file) || fseek(file, 0, SEEK_SET))
        return false;
    while (!is_found && getline(&names, &names_room, file) > 0 &&
           getline(&values, &values_room, file) > 0)
        is_found = find_count(names, values, count);
    free(names);
    free(values);
    return is_found;
}

void overflows_open(struct overflows *overflows)
{
    *overflows = (struct overflows){.file = fopen("/proc/thread-self/net/netstat", "re")};
    if (overflows->file && !read_count(overflows->file, &overflows->total))
        overflows_close(overflows);
}

/* The listeners were read first, so the latest overflows may be claimed one drain later. */
void overflows_refresh(struct overflows *overflows)
{
    uint64_t total;

    if (!overflows->file || !read_count(overflows->file, &total))
        return;
    if (overflows->unclaimed > overflows->latest)
        overflows->unclaimed = overflows->latest;
    overflows->latest = total - overflows->total;
    overflows->unclaimed += overflows->latest;
    overflows->total = total;
}

uint64_t overflows_claim(struct overflows *overflows, uint64_t drops)
{
    uint64_t claimed = drops < overflows->unclaimed ? drops : overflows->unclaimed;

    overflows->unclaimed -= claimed;
    return overflows->file ? claimed : drops;
}

void overflows_close(struct overflows *overflows)
{
    if (overflows->file)
        fclose(overflows->file);
    overflows->file = NULL;
}
