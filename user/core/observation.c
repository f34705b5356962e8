/*
 * Keeps an observation's stations in one sorted array, so that two observations merge in one pass.
 * Entries past station_count are spares that still own their memory, which is why adding and
 * removing swap entries and never overwrite one.
 */
#include "core/observation.h"

#include <stdlib.h>
#include <string.h>

#include "base/text.h"

void observation_clear(struct observation *observation)
{
    *observation = (struct observation){
        .stations = observation->stations,
        .station_room = observation->station_room,
        .work = {observation->work.entries, 0, observation->work.room},
    };
}

void observation_free(struct observation *observation)
{
    for (size_t i = 0; i < observation->station_room; i++)
        station_free(&observation->stations[i]);
    free(observation->stations);
    work_free(&observation->work);
    *observation = (struct observation){0};
}

static int compare(const struct station *station, const struct kind *kind, const char *name)
{
    return station->kind != kind ? kind_compare(station->kind, kind)
                                 : strverscmp(station->name, name);
}

/* Where the station is, or where it would go. */
static size_t position(const struct observation *observation, const struct kind *kind,
                       const char *name, bool *found)
{
    size_t low = 0, high = observation->station_count;

    *found = false;
    /* Most sources add their stations in order. */
    if (high && compare(&observation->stations[high - 1], kind, name) < 0)
        return high;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        int order = compare(&observation->stations[middle], kind, name);

        if (order == 0) {
            *found = true;
            return middle;
        }
        if (order < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct station *observation_find(const struct observation *observation, const struct kind *kind,
                                 const char *name)
{
    bool found;
    size_t index = position(observation, kind, name, &found);

    return found ? &observation->stations[index] : NULL;
}

static int make_room(struct observation *observation)
{
    size_t old = observation->station_room, room = old + old / 2 + 4;
    struct station *stations;

    if (observation->station_count < old)
        return 0;
    stations = reallocarray(observation->stations, room, sizeof(*stations));
    if (!stations)
        return -ENOMEM;
    memset(stations + old, 0, (room - old) * sizeof(*stations));
    observation->stations = stations;
    observation->station_room = room;
    return 0;
}

struct station *observation_station(struct observation *observation, const struct kind *kind,
                                    const char *name)
{
    char printable[STATION_NAME_SIZE];
    struct station *station;
    size_t index, after;
    bool found;

    copy_printable(printable, sizeof(printable), name);
    index = position(observation, kind, printable, &found);
    if (found)
        return &observation->stations[index];
    if (make_room(observation))
        return NULL;
    station = &observation->stations[index];
    after = observation->station_count++ - index;
    if (after) {
        struct station spare = station[after];

        memmove(station + 1, station, after * sizeof(*station));
        *station = spare;
    }
    station_clear(station);
    station->kind = kind;
    station->facts = (struct station_facts){0};
    copy_text(station->name, sizeof(station->name), printable);
    return station;
}

void observation_remove(struct observation *observation, size_t index)
{
    struct station *station = &observation->stations[index];
    struct station spare = *station;
    size_t after = --observation->station_count - index;

    memmove(station, station + 1, after * sizeof(*station));
    station[after] = spare;
}

/* Gives `into` each station that only `next` has, as one that was empty for all the time so far. */
static int add_new_stations(struct observation *into, const struct observation *next)
{
    for (size_t i = 0; i < next->station_count; i++) {
        const struct station *newcomer = &next->stations[i];
        struct station *station;

        if (i < into->station_count && !compare(&into->stations[i], newcomer->kind, newcomer->name))
            continue;
        if (observation_find(into, newcomer->kind, newcomer->name))
            continue;
        station = observation_station(into, newcomer->kind, newcomer->name);
        if (!station || (into->duration_ns && station_add_time(station, 0, into->duration_ns)))
            return -ENOMEM;
        station->flags = newcomer->flags & STATION_NO_QUEUE;
    }
    return 0;
}

static int add_absence(struct station *station, uint64_t ns)
{
    if (station->pace.count)
        pace_append(&station->pace, &(struct pace_stretch){.ns = (double)ns});
    return station_bridge(station, 0) || station_add_time(station, 0, ns) ? -ENOMEM : 0;
}

static void merge_times(struct observation *into, const struct observation *next, bool is_first)
{
    if (is_first) {
        into->start_ns = next->start_ns;
        into->has_wall_clock = next->has_wall_clock;
    } else {
        __int128 gap = (__int128)next->start_ns - into->start_ns - into->duration_ns - into->gap_ns;

        if (gap > 0)
            into->gap_ns += (uint64_t)gap;
    }
    into->duration_ns += next->duration_ns;
    into->gap_ns += next->gap_ns;
    into->lost_events += next->lost_events;
}

int observation_merge(struct observation *into, const struct observation *next)
{
    bool is_first = into->duration_ns == 0 && into->station_count == 0;
    size_t taken = 0;

    if (add_new_stations(into, next) || work_merge(&into->work, &next->work))
        return -ENOMEM;
    for (size_t i = 0; i < into->station_count; i++) {
        struct station *station = &into->stations[i];
        bool is_in_next = taken < next->station_count &&
                          station->kind == next->stations[taken].kind &&
                          strcmp(station->name, next->stations[taken].name) == 0;

        if (is_in_next ? station_merge(station, &next->stations[taken++])
                       : add_absence(station, next->duration_ns))
            return -ENOMEM;
    }
    merge_times(into, next, is_first);
    return 0;
}
