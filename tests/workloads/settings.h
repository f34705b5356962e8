/* What the TCP workloads share: NAME=VALUE arguments, clocks, and times drawn at random. */
#pragma once

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static char **settings;

static inline const char *text_setting(const char *name, const char *fallback)
{
    size_t length = strlen(name);

    for (char **word = settings; *word; word++) {
        if (strncmp(*word, name, length) == 0 && (*word)[length] == '=')
            return *word + length + 1;
    }
    return fallback;
}

static inline double setting(const char *name)
{
    return strtod(text_setting(name, "0"), NULL);
}

/* The setting itself, or with `exponential` a time that has it as its mean. */
static inline double draw(unsigned short seed[3], const char *name)
{
    return setting(name) * (setting("exponential") ? -log(1 - erand48(seed)) : 1);
}

static inline double read_clock(clockid_t clock)
{
    struct timespec now;

    clock_gettime(clock, &now);
    return now.tv_sec + now.tv_nsec / 1e9;
}

static inline struct timespec to_timespec(double seconds)
{
    return (struct timespec){(time_t)seconds, (long)(fmod(seconds, 1) * 1e9)};
}

static inline void pause_for(double seconds)
{
    struct timespec length = to_timespec(seconds);

    if (seconds > 0)
        nanosleep(&length, NULL);
}

/* A set time, not a set amount of work, so that the cost holds when the machine's speed drifts. */
static inline void burn_cpu(double seconds)
{
    double end;

    if (seconds <= 0)
        return;
    end = read_clock(CLOCK_THREAD_CPUTIME_ID) + seconds;
    while (read_clock(CLOCK_THREAD_CPUTIME_ID) < end)
        continue;
}
