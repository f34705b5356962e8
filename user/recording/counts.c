/* Each put_ function has a get_ twin that takes the same numbers in the same columns. */
#include "recording/counts.h"

/* Far more jobs than any machine holds, and few enough that sums of n cannot overflow. */
#define PRESENT_MAX UINT32_MAX

struct level_columns {
    bit_column arrivals, completions, timed, time, residence;
};

/*
 * Each step up to n is undone by a step down from it, and most jobs leave in the interval in which
 * they came. So those two counts are close to the arrivals, and the rest to the level below.
 */
static void put_level(struct bit_writer *writer, struct level_columns *columns,
                      const struct level *level, const struct level *below)
{
    bits_put_near(writer, &columns->arrivals, level->arrivals, below->arrivals);
    bits_put_near(writer, &columns->completions, level->completions, below->arrivals);
    bits_put_near(writer, &columns->timed, level->timed, level->arrivals);
    bits_put_near(writer, &columns->time, level->time_ns, below->time_ns);
    bits_put_near(writer, &columns->residence, level->residence_ns, below->residence_ns);
}

static void get_level(struct bit_reader *reader, struct level_columns *columns, struct level *level,
                      const struct level *below)
{
    level->arrivals = bits_get_near(reader, &columns->arrivals, below->arrivals);
    level->completions = bits_get_near(reader, &columns->completions, below->arrivals);
    level->timed = bits_get_near(reader, &columns->timed, level->arrivals);
    level->time_ns = bits_get_near(reader, &columns->time, below->time_ns);
    level->residence_ns = bits_get_near(reader, &columns->residence, below->residence_ns);
}

static void put_levels(struct bit_writer *writer, const struct station *station)
{
    const struct level nothing = {0};
    bit_column column = 0;
    struct level_columns columns = {0}, of_beyond = {0};

    for (uint32_t n = 0; n < station->level_count; n++)
        put_level(writer, &columns, &station->levels[n], n ? &station->levels[n - 1] : &nothing);
    put_level(writer, &of_beyond, &station->beyond, &nothing);
    bits_put(writer, &column, station->beyond_job_ns);
    bits_put(writer, &column, station->beyond_arrival_levels);
    bits_put(writer, &column, station->beyond_completion_levels);
}

static void get_levels(struct bit_reader *reader, struct station *station)
{
    const struct level nothing = {0};
    bit_column column = 0;
    struct level_columns columns = {0}, of_beyond = {0};

    for (uint32_t n = 0; n < station->level_count; n++)
        get_level(reader, &columns, &station->levels[n], n ? &station->levels[n - 1] : &nothing);
    get_level(reader, &of_beyond, &station->beyond, &nothing);
    station->beyond_job_ns = bits_get(reader, &column);
    station->beyond_arrival_levels = bits_get(reader, &column);
    station->beyond_completion_levels = bits_get(reader, &column);
}

static uint32_t totals_in_use(const struct station *station)
{
    uint32_t count = TOTAL_COUNT;

    while (count && !station->totals[count - 1])
        count--;
    return count;
}

void counts_encode(struct bit_writer *writer, const struct station *station)
{
    uint32_t total_count = totals_in_use(station);
    const uint64_t head[] = {
        station->flags,       station->n_start, station->n_end,        station->n_max,
        station->level_count, total_count,      station->bucket_first, station->bucket_end,
    };
    bit_column of_head = 0, of_totals = 0, of_buckets = 0;

    for (size_t i = 0; i < ARRAY_LENGTH(head); i++)
        bits_put(writer, &of_head, head[i]);
    put_levels(writer, station);
    for (uint32_t total = 0; total < total_count; total++)
        bits_put(writer, &of_totals, station->totals[total]);
    for (uint32_t bucket = station->bucket_first; bucket < station->bucket_end; bucket++)
        bits_put_near(writer, &of_buckets, station->histogram[bucket],
                      bucket > station->bucket_first ? station->histogram[bucket - 1] : 0);
}

static int get_histogram(struct bit_reader *reader, struct station *station, uint32_t first,
                         uint32_t end)
{
    bit_column column = 0;
    uint64_t jobs = 0;

    if (first >= end)
        return 0;
    if (station_add_to_bucket(station, first, 0) || station_add_to_bucket(station, end - 1, 0))
        return -ENOMEM;
    for (uint32_t bucket = first; bucket < end; bucket++)
        station->histogram[bucket] = jobs = bits_get_near(reader, &column, jobs);
    return 0;
}

int counts_decode(struct bit_reader *reader, struct station *station, struct stored_totals *stored)
{
    bit_column of_head = 0, of_totals = 0;
    uint32_t level_count, bucket_first, bucket_end;

    stored->flags = bits_get_at_most(reader, &of_head, UINT64_MAX);
    station->n_start = bits_get_at_most(reader, &of_head, PRESENT_MAX);
    station->n_end = bits_get_at_most(reader, &of_head, PRESENT_MAX);
    station->n_max = bits_get_at_most(reader, &of_head, PRESENT_MAX);
    level_count = bits_get_at_most(reader, &of_head, STATION_LEVELS_MAX);
    stored->count = bits_get_at_most(reader, &of_head, STORED_TOTALS_MAX);
    bucket_first = bits_get_at_most(reader, &of_head, HISTOGRAM_BUCKETS);
    bucket_end = bits_get_at_most(reader, &of_head, HISTOGRAM_BUCKETS);
    if (reader->is_damaged)
        return -EBADMSG;
    if (level_count && !station_level(station, level_count - 1))
        return -ENOMEM;
    get_levels(reader, station);
    for (uint32_t total = 0; total < stored->count; total++)
        stored->totals[total] = bits_get(reader, &of_totals);
    if (get_histogram(reader, station, bucket_first, bucket_end))
        return -ENOMEM;
    return reader->is_damaged ? -EBADMSG : 0;
}
