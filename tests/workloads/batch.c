/*
 * Processes of a known size and duration: batch COUNT AT_ONCE MEGABYTES SECONDS [busy].
 * Each holds its memory for SECONDS. A busy one keeps going through it; any other sleeps.
 */
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define PAGE 4096

static double now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static int hold(size_t bytes, double seconds, int is_busy)
{
    volatile char *memory = mmap(NULL, bytes + PAGE, PROT_READ | PROT_WRITE,
                                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    double end = now() + seconds;

    if (memory == MAP_FAILED)
        return 1;
    if (!is_busy)
        usleep((useconds_t)(seconds * 1e6));
    while (now() < end)
        memory[(size_t)random() * PAGE % (bytes + PAGE)]++;
    return 0;
}

int main(int count, char **words)
{
    long running = 0;
    int status, failed = 0;

    if (count < 5) {
        fputs("Usage: batch COUNT AT_ONCE MEGABYTES SECONDS [busy]\n", stderr);
        return 2;
    }
    for (long left = strtol(words[1], NULL, 10); left > 0 || running > 0;) {
        if (left > 0 && running < strtol(words[2], NULL, 10)) {
            pid_t child = fork();

            if (child <= 0)
                _exit(child < 0 ||
                      hold(strtoul(words[3], NULL, 10) << 20, strtod(words[4], NULL), count > 5));
            left--;
            running++;
        } else {
            failed |= wait(&status) < 0 || status;
            running--;
        }
    }
    return failed;
}
