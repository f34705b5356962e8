/*
 * The residence histogram's buckets, the same in the kernel, in recordings and in every view.
 * Times under 32 ns have a bucket each. Above that every doubling has 16, so a bucket's middle is
 * within 3.2% of anything in it. Recordings store bucket numbers, so this layout must not change.
 */
#pragma once

#include <linux/types.h>

#define HISTOGRAM_BUCKETS 960

static inline __attribute__((always_inline)) __u32 highest_bit(__u64 value)
{
#ifdef __bpf__
    /* BPF cannot count leading zeros, and branches here would multiply the verifier's paths. */
    __u32 bit = 0;

#pragma unroll
    for (__u32 step = 32; step; step /= 2) {
        __u64 any_above = -(value >> step);

        asm volatile("" : "+r"(any_above));
        __u32 shift = (__u32)((__s64)any_above >> 63) & step;

        value >>= shift;
        bit += shift;
    }
    return bit;
#else
    return 63 - (__u32)__builtin_clzll(value | 1);
#endif
}

/* `ns` must be below 2^63. */
static inline __attribute__((always_inline)) __u32 histogram_bucket(__u64 ns)
{
    __u32 shift = highest_bit(ns | 16) - 4;

    return shift * 16 + (__u32)(ns >> shift);
}

/* The shortest time in `bucket`. The bucket ends where the next one starts. */
static inline __u64 histogram_bucket_start(__u32 bucket)
{
    return bucket < 32 ? bucket : (__u64)(16 + bucket % 16) << (bucket / 16 - 1);
}
