/*
 * Loads for the scheduler: tasks MODE COUNT SECONDS. Prints "ready" once its threads exist, and at
 * the end, as JSON, what they did and what the kernel says that they ran, waited and slept.
 *
 *     spin     COUNT threads that never sleep
 *     duty     one thread that runs for COUNT of every 20 ms
 *     herd     COUNT threads that all wake at once, and exit
 *     flip     COUNT spinners, moved between the first two CPUs as fast as can be
 *     signal   COUNT sleepers, interrupted as fast as can be
 *     fork     COUNT threads that fork children, each of which execs from its second thread
 */
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define DUTY_PERIOD 0.02
#define STACK_SIZE 65536

static atomic_bool stopping;
static atomic_ullong ran_ns, waited_ns, sleeps, operations;
static pthread_barrier_t all_started;
static long count;

static void check(bool succeeded, const char *what)
{
    if (succeeded)
        return;
    fprintf(stderr, "tasks: cannot %s\n", what);
    _exit(1);
}

static double clock_seconds(clockid_t clock)
{
    struct timespec time;

    clock_gettime(clock, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void sleep_until(double seconds)
{
    struct timespec time = {(time_t)seconds, (long)((seconds - (double)(time_t)seconds) * 1e9)};

    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL);
}

static void *add_schedstat(void)
{
    FILE *file = fopen("/proc/thread-self/schedstat", "r");
    char line[128], *rest;
    struct rusage usage;

    check(getrusage(RUSAGE_THREAD, &usage) == 0, "read the usage");
    sleeps += usage.ru_nvcsw;
    check(file && fgets(line, sizeof(line), file), "read schedstat");
    fclose(file);
    ran_ns += strtoull(line, &rest, 10);
    waited_ns += strtoull(rest, NULL, 10);
    return NULL;
}

static void *spin(void *unused)
{
    pthread_barrier_wait(&all_started);
    while (!stopping)
        continue;
    (void)unused;
    return add_schedstat();
}

static void *work_in_turns(void *unused)
{
    double start = clock_seconds(CLOCK_MONOTONIC);

    while (!stopping) {
        double until = clock_seconds(CLOCK_THREAD_CPUTIME_ID) + (double)count / 1000;

        while (clock_seconds(CLOCK_THREAD_CPUTIME_ID) < until)
            continue;
        sleep_until(start + DUTY_PERIOD * (double)++operations);
    }
    (void)unused;
    return add_schedstat();
}

static void *wake_once(void *unused)
{
    pthread_barrier_wait(&all_started);
    operations++;
    return unused;
}

static void *nap(void *unused)
{
    pthread_barrier_wait(&all_started);
    while (!stopping)
        usleep(1000);
    return unused;
}

static void *become_true(void *unused)
{
    execl("/bin/true", "true", (char *)NULL);
    check(false, "exec");
    return unused;
}

static void *fork_children(void *unused)
{
    pthread_barrier_wait(&all_started);
    while (!stopping) {
        pid_t child = fork();
        pthread_t second;

        check(child >= 0, "fork");
        if (child == 0) {
            check(pthread_create(&second, NULL, become_true, NULL) == 0, "start a thread");
            pause();
        }
        check(waitpid(child, NULL, 0) == child, "wait");
        operations++;
    }
    return unused;
}

static void flip(pthread_t thread)
{
    cpu_set_t only;

    CPU_ZERO(&only);
    CPU_SET(operations++ / count % 2, &only);
    check(pthread_setaffinity_np(thread, sizeof(only), &only) == 0, "move a thread");
}

static void interrupt(pthread_t thread)
{
    check(pthread_kill(thread, SIGUSR1) == 0, "signal a thread");
    operations++;
}

static void ignore(int number)
{
    (void)number;
}

static const struct mode {
    const char *name;
    void *(*thread)(void *);
    void (*disturb)(pthread_t);
} modes[] = {
    {"spin", spin, NULL}, {"duty", work_in_turns, NULL}, {"herd", wake_once, NULL},
    {"flip", spin, flip}, {"signal", nap, interrupt},    {"fork", fork_children, NULL},
};

static void run(const struct mode *mode, long thread_count, double seconds)
{
    pthread_t *threads = calloc(thread_count, sizeof(*threads));
    pthread_attr_t attributes;
    double end;

    check(threads && !pthread_barrier_init(&all_started, NULL, thread_count + 1) &&
              !pthread_attr_init(&attributes) &&
              !pthread_attr_setstacksize(&attributes, STACK_SIZE + sysconf(_SC_THREAD_STACK_MIN)) &&
              !pthread_attr_setguardsize(&attributes, 0),
          "prepare the threads");
    for (long i = 0; i < thread_count; i++)
        check(pthread_create(&threads[i], &attributes, mode->thread, NULL) == 0, "start a thread");
    if (mode->thread != work_in_turns)
        pthread_barrier_wait(&all_started);
    puts("ready");
    fflush(stdout);
    end = clock_seconds(CLOCK_MONOTONIC) + seconds;
    for (long i = 0; mode->disturb && clock_seconds(CLOCK_MONOTONIC) < end; i++)
        mode->disturb(threads[i % thread_count]);
    sleep_until(end);
    stopping = true;
    for (long i = 0; i < thread_count; i++)
        pthread_join(threads[i], NULL);
    free(threads);
}

int main(int argc, char **argv)
{
    signal(SIGUSR1, ignore);
    count = argc == 4 ? strtol(argv[2], NULL, 10) : 0;
    for (size_t i = 0; count > 0 && i < sizeof(modes) / sizeof(*modes); i++) {
        if (strcmp(argv[1], modes[i].name) != 0)
            continue;
        run(&modes[i], modes[i].thread == work_in_turns ? 1 : count, strtod(argv[3], NULL));
        printf("{\"operations\": %llu, \"ran\": %.9f, \"waited\": %.9f, \"sleeps\": %llu, "
               "\"process_ran\": %.9f}\n",
               (unsigned long long)operations, (double)ran_ns / 1e9, (double)waited_ns / 1e9,
               (unsigned long long)sleeps, clock_seconds(CLOCK_PROCESS_CPUTIME_ID));
        return 0;
    }
    fputs("usage: tasks spin|duty|herd|flip|signal|fork COUNT SECONDS\n", stderr);
    return 2;
}
