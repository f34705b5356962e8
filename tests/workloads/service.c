/*
 * A TCP service whose requests have a known cost, and a closed-loop client that times itself.
 *
 *     service serve [NAME=VALUE...]    prints its port, then serves until it is killed
 *     service load  [NAME=VALUE...]    prints its own figures as JSON
 *
 * tools/lab/services.py explains the settings. Times are seconds.
 */
#include <err.h>
#include <fcntl.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include "settings.h"

#define BLOCK 4096
#define DECK 200
#define STACK_SIZE (256 << 10)

/* One for each connection, on either side. */
struct peer {
    int socket;
    unsigned short seed[3];
    pthread_t thread;
    long requests, thinks;
    double response_seconds, think_seconds;
};

static void start_peer(struct peer *peer, int socket, unsigned short seed, void *(*run)(void *))
{
    pthread_attr_t attributes;
    int on = 1;

    *peer = (struct peer){.socket = socket, .seed = {0x330e, seed, seed * 40503U}};
    if (setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on)) ||
        pthread_attr_init(&attributes) || pthread_attr_setstacksize(&attributes, STACK_SIZE) ||
        pthread_create(&peer->thread, &attributes, run, peer))
        errx(1, "cannot start a thread for a connection");
    pthread_attr_destroy(&attributes);
}

/* The caller connects or binds it to `address`. */
static int new_socket(struct addrinfo **address)
{
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICHOST};
    const char *host = setting("ipv6") ? "::1" : "127.0.0.1";
    int fd;

    if (getaddrinfo(host, text_setting("port", "0"), &hints, address))
        errx(1, "bad port");
    fd = socket((*address)->ai_family, SOCK_STREAM, 0);
    if (fd < 0)
        err(1, "socket");
    return fd;
}

static int disk = -1;
static long disk_blocks;
static sem_t free_workers;

static void read_blocks(struct peer *peer, int count)
{
    _Alignas(BLOCK) char block[BLOCK];

    for (int i = 0; i < count; i++) {
        if (pread(disk, block, BLOCK, nrand48(peer->seed) % disk_blocks * BLOCK) != BLOCK)
            err(1, "read");
    }
}

static void *answer_requests(void *argument)
{
    struct peer *peer = argument;
    char byte;

    pthread_detach(pthread_self());
    while (recv(peer->socket, &byte, 1, 0) == 1) {
        sem_wait(&free_workers);
        burn_cpu(draw(peer->seed, "cpu"));
        read_blocks(peer, (int)setting("reads"));
        pause_for(draw(peer->seed, "sleep"));
        sem_post(&free_workers);
        if (send(peer->socket, &byte, 1, MSG_NOSIGNAL) != 1)
            break;
    }
    close(peer->socket);
    free(peer);
    return NULL;
}

static void open_disk(void)
{
    disk = open(text_setting("disk", ""), O_RDONLY | O_DIRECT);
    if (disk < 0)
        err(1, "disk");
    disk_blocks = lseek(disk, 0, SEEK_END) / BLOCK;
    if (disk_blocks <= 0)
        errx(1, "the disk is empty");
}

static int listen_and_announce(void)
{
    struct addrinfo *address;
    int listener = new_socket(&address);
    char port[NI_MAXSERV];

    if (bind(listener, address->ai_addr, address->ai_addrlen) || listen(listener, SOMAXCONN) ||
        getsockname(listener, address->ai_addr, &address->ai_addrlen) ||
        getnameinfo(address->ai_addr, address->ai_addrlen, NULL, 0, port, sizeof(port),
                    NI_NUMERICSERV))
        err(1, "listen");
    freeaddrinfo(address);
    puts(port);
    fflush(stdout);
    return listener;
}

static _Noreturn void serve(void)
{
    int listener;

    if (setting("reads"))
        open_disk();
    sem_init(&free_workers, 0, setting("workers") ? (unsigned)setting("workers") : 1U << 20);
    listener = listen_and_announce();
    for (unsigned short seed = 1;; seed++) {
        struct peer *peer = malloc(sizeof(*peer));
        int connection = accept(listener, NULL, NULL);

        if (!peer || connection < 0)
            err(1, "accept");
        start_peer(peer, connection, seed, answer_requests);
    }
}

static pthread_barrier_t all_connected;

/*
 * Exponential times, dealt to all users from a shuffled deck of equally likely ones. Neighbours are
 * as good as independent, yet a short run has the true mean, and so the load that was asked for.
 */
static double deal_think_time(struct peer *user)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static int deck[DECK], left;
    int pick, card;

    pthread_mutex_lock(&lock);
    for (int i = 0; !left && i < DECK; i++)
        deck[i] = i;
    left = left ? left : DECK;
    pick = (int)(nrand48(user->seed) % left);
    card = deck[pick];
    deck[pick] = deck[--left];
    pthread_mutex_unlock(&lock);
    return -setting("think") * log(1 - (card + erand48(user->seed)) / DECK);
}

static void *act_as_user(void *argument)
{
    struct peer *user = argument;
    double answered = 0, end;
    char byte = '?';

    pthread_barrier_wait(&all_connected);
    end = read_clock(CLOCK_MONOTONIC) + setting("seconds");
    for (;;) {
        double asked = read_clock(CLOCK_MONOTONIC);

        if (user->requests) {
            user->thinks++;
            user->think_seconds += asked - answered;
        }
        if (send(user->socket, &byte, 1, MSG_NOSIGNAL) != 1 || recv(user->socket, &byte, 1, 0) != 1)
            errx(1, "the service went away");
        answered = read_clock(CLOCK_MONOTONIC);
        user->response_seconds += answered - asked;
        user->requests++;
        if (setting("stamps"))
            dprintf(STDOUT_FILENO, "%.6f\n", read_clock(CLOCK_REALTIME));
        if (setting("requests") ? user->requests >= setting("requests") : answered >= end)
            break;
        pause_for(setting("dealt") ? deal_think_time(user) : draw(user->seed, "think"));
    }
    close(user->socket);
    return NULL;
}

static int connect_to_service(void)
{
    struct addrinfo *address;
    int connection = new_socket(&address);

    if (connect(connection, address->ai_addr, address->ai_addrlen))
        err(1, "connect");
    freeaddrinfo(address);
    return connection;
}

static void load(void)
{
    int count = (int)setting("users");
    struct peer *users = calloc(count, sizeof(*users)), sum = {0};
    double start, seconds;

    if (!users || pthread_barrier_init(&all_connected, NULL, count + 1))
        errx(1, "cannot have %d users", count);
    for (int i = 0; i < count; i++)
        start_peer(&users[i], connect_to_service(), 30000 + (int)setting("seed") + i, act_as_user);
    start = read_clock(CLOCK_MONOTONIC);
    pthread_barrier_wait(&all_connected);
    for (int i = 0; i < count; i++) {
        pthread_join(users[i].thread, NULL);
        sum.requests += users[i].requests;
        sum.thinks += users[i].thinks;
        sum.response_seconds += users[i].response_seconds;
        sum.think_seconds += users[i].think_seconds;
    }
    seconds = read_clock(CLOCK_MONOTONIC) - start;
    printf("{\"requests\": %ld, \"seconds\": %.9f, \"throughput\": %.6f, \"users\": %.6f, "
           "\"response_time\": %.9f, \"think_time\": %.9f}\n",
           sum.requests, seconds, sum.requests / seconds,
           (sum.response_seconds + sum.think_seconds) / seconds,
           sum.response_seconds / sum.requests, sum.thinks ? sum.think_seconds / sum.thinks : 0);
    free(users);
}

int main(int argc, char **argv)
{
    if (argc < 2 || (strcmp(argv[1], "serve") && strcmp(argv[1], "load")))
        errx(2, "usage: service serve|load [NAME=VALUE...]");
    settings = argv + 2;
    /* The default slack would lengthen every sleep by 50 us. */
    prctl(PR_SET_TIMERSLACK, 1);
    if (strcmp(argv[1], "serve") == 0)
        serve();
    load();
    return 0;
}
