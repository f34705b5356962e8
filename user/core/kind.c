/* Finding kinds in the list, and the names of what all of them store. */
#include "core/kind.h"

#include <string.h>

#include "core/station.h"

const struct stored_name common_totals[] = {
    {"left_unserved", TOTAL_LEFT_UNSERVED},
    {"rejected", TOTAL_REJECTED},
    {"lost_events", TOTAL_LOST_EVENTS},
    {"wait_ns", TOTAL_WAIT_NS},
    {"repaired", TOTAL_REPAIRED},
    {"phantom_ns", TOTAL_PHANTOM_NS},
    {"bridged", TOTAL_BRIDGED},
    {0},
};

const struct stored_name common_flags[] = {
    {"approximate", STATION_APPROXIMATE},
    {"no_queue", STATION_NO_QUEUE},
    {"no_levels", STATION_NO_LEVELS},
    {"no_wait", STATION_NO_WAIT},
    {"owned", STATION_OWNED},
    {"turns_inferred", STATION_TURNS_INFERRED},
    {0},
};

size_t kind_index(const struct kind *kind)
{
    size_t index = 0;

    while (kinds[index] && kinds[index] != kind)
        index++;
    return index;
}

const struct kind *kind_named(const char *name)
{
    const struct kind *const *kind = kinds;

    while (*kind && strcmp((*kind)->name, name) != 0)
        kind++;
    return *kind;
}

int kind_compare(const struct kind *left, const struct kind *right)
{
    return left == right ? 0 : (int)kind_index(left) - (int)kind_index(right);
}
