/*
 * Processes of a known size and duration: batch COUNT AT_ONCE MEGABYTES SECONDS [busy|timed].
 * Each holds its memory for SECONDS. A busy one keeps going through it; any other sleeps.
 *
 * Timed, each child prints as JSON its resident `bytes`, and the seconds that it `held` them and
 * `lived` by its own clock. The parent comes last, and adds the seconds from fork to wait, summed.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define PAGE 4096

static int is_busy, is_timed;

static double now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static int report(double born, double filled, double awaited)
{
    FILE *file = fopen("/proc/self/statm", "r");
    char line[128] = "", *resident;

    if (!file)
        return 1;
    resident = fgets(line, sizeof(line), file) ? strchr(line, ' ') : NULL;
    fclose(file);
    if (!resident)
        return 1;
    printf("{\"bytes\": %ld, \"held\": %.9f, \"lived\": %.9f, \"awaited\": %.9f}\n",
           strtol(resident, NULL, 10) * sysconf(_SC_PAGESIZE), now() - filled, now() - born,
           awaited);
    return fflush(stdout) != 0;
}

static int hold(size_t bytes, double seconds)
{
    double born = now();
    volatile char *memory = mmap(NULL, bytes + PAGE, PROT_READ | PROT_WRITE,
                                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    double end = now() + seconds;

    if (memory == MAP_FAILED)
        return 1;
    if (!is_busy)
        usleep((useconds_t)(seconds * 1e6));
    while (now() < end)
        memory[(size_t)random() * PAGE % (bytes + PAGE)]++;
    return is_timed && report(born, end - seconds, 0);
}

int main(int count, char **words)
{
    double born = now(), awaited = 0;
    long running = 0;
    int status, failed = 0;

    if (count < 5) {
        fputs("Usage: batch COUNT AT_ONCE MEGABYTES SECONDS [busy|timed]\n", stderr);
        return 2;
    }
    is_timed = count > 5 && strcmp(words[5], "timed") == 0;
    is_busy = count > 5 && !is_timed;
    for (long left = strtol(words[1], NULL, 10); left > 0 || running > 0;) {
        if (left > 0 && running < strtol(words[2], NULL, 10)) {
            pid_t child;

            awaited -= now();
            child = fork();
            if (child <= 0)
                _exit(child < 0 || hold(strtoul(words[3], NULL, 10) << 20, strtod(words[4], NULL)));
            left--;
            running++;
        } else {
            failed |= wait(&status) < 0 || status;
            awaited += now();
            running--;
        }
    }
    return failed || (is_timed && report(born, born, awaited));
}
