/* The work of one request to shaped.c, and the ledger of where its time went. */
#pragma once

#include <arpa/inet.h>
#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/random.h>
#include <unistd.h>

#include "settings.h"

#define BLOCK 4096

static int ledger = -1, disk = -1;
static long disk_blocks;
static pthread_mutex_t the_lock = PTHREAD_MUTEX_INITIALIZER;

struct clocks {
    double wall, running, cpu_wait;
};

static _Thread_local struct clocks last_entry;
static _Thread_local unsigned short seed[3];
static _Thread_local int backend = -1;

static inline void open_ledger_and_disk(void)
{
    if (*text_setting("ledger", "")) {
        ledger = open(text_setting("ledger", ""), O_WRONLY | O_APPEND);
        if (ledger < 0)
            err(1, "ledger");
    }
    if (setting("reads")) {
        disk = open(text_setting("disk", ""), O_RDONLY | O_DIRECT);
        disk_blocks = disk < 0 ? 0 : lseek(disk, 0, SEEK_END) / BLOCK;
        if (disk_blocks <= 0)
            errx(1, "cannot read the disk");
    }
}

static inline double cpu_wait_so_far(void)
{
    FILE *file = fopen("/proc/thread-self/schedstat", "r");
    char line[128];

    if (!file || !fgets(line, sizeof(line), file))
        err(1, "schedstat");
    fclose(file);
    return strtod(line + strcspn(line, " "), NULL) / 1e9;
}

/* All at one instant: a wait for a CPU between two readings would be on only one of them. */
static inline struct clocks read_clocks(void)
{
    struct clocks now = {.cpu_wait = cpu_wait_so_far()};
    double waited;

    do {
        waited = now.cpu_wait;
        now.wall = read_clock(CLOCK_MONOTONIC);
        now.running = read_clock(CLOCK_THREAD_CPUTIME_ID);
        now.cpu_wait = cpu_wait_so_far();
    } while (now.cpu_wait != waited);
    return now;
}

/* Enters the thread's time since its last entry: what it ran, waited for a CPU, and the rest. */
static inline void account(const char *state)
{
    struct clocks now;
    double running, cpu_wait;

    if (ledger < 0)
        return;
    now = read_clocks();
    running = now.running - last_entry.running;
    cpu_wait = now.cpu_wait - last_entry.cpu_wait;
    dprintf(ledger, "%s %.9f %.9f %.9f\n", state, running, cpu_wait,
            now.wall - last_entry.wall - running - cpu_wait);
    last_entry = now;
}

/* Every thread that serves requests starts with this. */
static inline void start_serving(void)
{
    if (getrandom(seed, sizeof(seed), 0) < 0)
        err(1, "getrandom");
    account("outside");
}

static inline struct sockaddr_in loopback(int port)
{
    return (struct sockaddr_in){
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

static inline void compute(const char *name)
{
    burn_cpu(draw(seed, name));
    account("stalled");
}

static inline void compute_under_lock(void)
{
    pthread_mutex_lock(&the_lock);
    account("other_threads");
    compute("locked");
    pthread_mutex_unlock(&the_lock);
}

static inline void read_block(void)
{
    _Alignas(BLOCK) char block[BLOCK];

    if (pread(disk, block, BLOCK, nrand48(seed) % disk_blocks * BLOCK) != BLOCK)
        err(1, "read");
    account("disk");
}

static inline void call_backend(void)
{
    struct sockaddr_in address = loopback((int)setting("backend"));
    char byte = '?';

    if (backend < 0) {
        backend = socket(AF_INET, SOCK_STREAM, 0);
        if (backend < 0 || connect(backend, (struct sockaddr *)&address, sizeof(address)))
            err(1, "backend");
    }
    if (send(backend, &byte, 1, MSG_NOSIGNAL) != 1 || recv(backend, &byte, 1, 0) != 1)
        errx(1, "the backend went away");
    account("network");
}

static inline void work(void)
{
    compute("cpu");
    if (setting("locked"))
        compute_under_lock();
    for (int i = 0; i < setting("reads"); i++)
        read_block();
    if (setting("backend"))
        call_backend();
    if (setting("sleep")) {
        pause_for(draw(seed, "sleep"));
        account("sleep");
    }
}
