/* Neither the bucket nor the stalls need events: what they do to a job is known in advance. */
#include "simulate/device.h"

#include <math.h>
#include <string.h>

#include "base/text.h"

static int add_size(struct size_mix *mix, char *item, struct error *error)
{
    const char *size = strsep(&item, ":");
    double weight = 1;

    if (mix->count == SIZES_MAX)
        return fail(error, -EINVAL, "at most %d sizes can be mixed", SIZES_MAX);
    if (parse_bytes(size, &mix->bytes[mix->count], error))
        return -EINVAL;
    if (item && (parse_number(item, &weight, error) || weight <= 0 || weight > 1e9))
        return fail(error, -EINVAL, "'%s' is not a weight: write it like 4KiB:9,64KiB:1", item);
    mix->shares[mix->count++] = weight;
    return 0;
}

int size_mix_parse(struct size_mix *mix, const char *text, struct error *error)
{
    char copy[256], *rest = copy;
    double weights = 0;

    if (strlen(text) >= sizeof(copy))
        return fail(error, -EINVAL, "the list is longer than %zu bytes", sizeof(copy) - 1);
    copy_text(copy, sizeof(copy), text);
    *mix = (struct size_mix){0};
    while (rest) {
        if (add_size(mix, strsep(&rest, ","), error))
            return -EINVAL;
        weights += mix->shares[mix->count - 1];
    }
    for (size_t i = 0; i < mix->count; i++) {
        mix->shares[i] /= weights;
        mix->mean_bytes += mix->shares[i] * (double)mix->bytes[i];
    }
    return 0;
}

uint64_t size_mix_draw(const struct size_mix *mix, struct random *random)
{
    double left = (double)random_bits(random) * 0x1p-64;
    size_t i = 0;

    while (i + 1 < mix->count && (left -= mix->shares[i]) > 0)
        i++;
    return mix->bytes[i];
}

double bucket_take(struct bucket *bucket, int64_t now_ns, uint64_t bytes)
{
    double tokens = bucket->rate.is_of_bytes ? (double)bytes : 1;

    if (!bucket->rate.per_second)
        return 0;
    bucket->full_ns = fmax(bucket->full_ns, (double)now_ns) +
                      tokens * NS_PER_SECOND / (double)bucket->rate.per_second;
    return fmax(bucket->full_ns - (double)bucket->burst_ns - (double)now_ns, 0);
}

double stalls_stretch(const struct stalls *stalls, int64_t now_ns, int64_t work_ns)
{
    int64_t working_ns = stalls->period_ns - stalls->length_ns, phase_ns, done_ns, stall_count;

    if (!stalls->length_ns)
        return (double)work_ns;
    phase_ns = now_ns % stalls->period_ns;
    done_ns = phase_ns < working_ns ? phase_ns : working_ns;
    stall_count = (done_ns + work_ns - 1) / working_ns;
    return (double)(work_ns - (phase_ns - done_ns)) +
           (double)stall_count * (double)stalls->length_ns;
}
