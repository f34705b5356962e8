/* Prints the nanoseconds that one word takes to pass from one CPU's atomic add to another's. */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <time.h>

#define HANDOVERS 2000000

static _Alignas(64) atomic_long word;

static void *take_turns(void *side)
{
    cpu_set_t cpus;

    CPU_ZERO(&cpus);
    CPU_SET((long)side, &cpus);
    if (sched_setaffinity(0, sizeof(cpus), &cpus))
        perror("cannot choose a CPU, so the figure may be wrong");
    for (long turn = (long)side; turn < HANDOVERS; turn += 2) {
        long expected = turn;

        /* Only atomic writes, as in the probes: a read first would cost a second transfer. */
        while (!atomic_compare_exchange_weak(&word, &expected, turn + 1))
            expected = turn;
    }
    return NULL;
}

int main(void)
{
    struct timespec start, end;
    pthread_t other;

    clock_gettime(CLOCK_MONOTONIC, &start);
    if (pthread_create(&other, NULL, take_turns, (void *)1))
        return 1;
    take_turns((void *)0);
    pthread_join(other, NULL);
    clock_gettime(CLOCK_MONOTONIC, &end);
    printf("%.1f\n",
           ((double)(end.tv_sec - start.tv_sec) * 1e9 + (double)(end.tv_nsec - start.tv_nsec)) /
               HANDOVERS);
    return 0;
}
