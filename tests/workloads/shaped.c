/*
 * Servers of known cost, in the shapes that real ones have: shaped SHAPE [NAME=VALUE...].
 * Prints its port, then answers each byte with a byte until it is killed.
 *
 * shaped.py is the same in Python. tools/lab/shapes.py explains the shapes and the settings.
 */
#include <errno.h>
#include <semaphore.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/timerfd.h>

#include "request.h"

#define STACK_SIZE (256 << 10)
#define QUEUE_SIZE 4096
#define MOST_DESCRIPTORS 32768

static int listener, events;

static bool take_request(int connection)
{
    char byte;

    if (recv(connection, &byte, 1, 0) != 1)
        return false;
    account("idle");
    return true;
}

/* A client that has gone shows at the next read. */
static void answer(int connection)
{
    send(connection, "!", 1, MSG_NOSIGNAL);
    account("outside");
}

static int accept_connection(void)
{
    int connection = accept(listener, NULL, NULL);

    if (connection < 0)
        err(1, "accept");
    return connection;
}

static void start_thread(void *(*run)(void *), intptr_t argument)
{
    pthread_attr_t attributes;
    pthread_t thread;

    if (pthread_attr_init(&attributes) || pthread_attr_setstacksize(&attributes, STACK_SIZE) ||
        pthread_create(&thread, &attributes, run, (void *)argument) || pthread_detach(thread))
        errx(1, "cannot start a thread");
    pthread_attr_destroy(&attributes);
}

static bool is_new_child(void)
{
    pid_t child = fork();

    if (child < 0)
        err(1, "fork");
    return child == 0;
}

/* A thread or a process for each connection. */

static sem_t permits;

static void *serve_connection(void *argument)
{
    int connection = (int)(intptr_t)argument;

    start_serving();
    while (take_request(connection)) {
        sem_wait(&permits);
        account("other_threads");
        work();
        sem_post(&permits);
        answer(connection);
    }
    close(connection);
    if (backend >= 0)
        close(backend);
    return NULL;
}

static void serve_with_threads(void)
{
    for (;;)
        start_thread(serve_connection, accept_connection());
}

static void serve_with_forks(void)
{
    signal(SIGCHLD, SIG_IGN);
    for (;;) {
        intptr_t connection = accept_connection();

        if (is_new_child()) {
            serve_connection((void *)connection);
            _exit(0);
        }
        close((int)connection);
    }
}

/* The event loop, on which the other shapes are built. */

struct watcher {
    int fd;
    void (*on_ready)(struct watcher *);
    int connection; /* A timer's, with when it was set. */
    double since;
};

static struct watcher watchers[MOST_DESCRIPTORS];
static void (*on_request)(int connection);

static void watch(struct watcher watcher, uint32_t flags)
{
    struct epoll_event event = {.events = EPOLLIN | flags, .data.fd = watcher.fd};

    if (watcher.fd >= MOST_DESCRIPTORS || epoll_ctl(events, EPOLL_CTL_ADD, watcher.fd, &event))
        errx(1, "cannot watch descriptor %d", watcher.fd);
    watchers[watcher.fd] = watcher;
}

static void forget(struct watcher *watcher)
{
    epoll_ctl(events, EPOLL_CTL_DEL, watcher->fd, NULL);
    close(watcher->fd);
}

static void read_request(struct watcher *watcher)
{
    if (take_request(watcher->fd))
        on_request(watcher->fd);
    else
        forget(watcher);
}

static void (*on_readable)(struct watcher *) = read_request;

/* Edge-triggered, so that a request left for a worker to read is reported only once. */
static void watch_new_connection(struct watcher *watcher)
{
    (void)watcher;
    watch((struct watcher){.fd = accept_connection(), .on_ready = on_readable}, EPOLLET);
}

static void run_loop(void)
{
    struct epoll_event event;

    start_serving();
    watch((struct watcher){.fd = listener, .on_ready = watch_new_connection}, 0);
    for (;;) {
        if (epoll_wait(events, &event, 1, -1) == 1)
            watchers[event.data.fd].on_ready(&watchers[event.data.fd]);
        else if (errno != EINTR)
            err(1, "epoll_wait");
    }
}

static void answer_after_timer(struct watcher *timer)
{
    if (ledger >= 0)
        dprintf(ledger, "sleep 0 0 %.9f\n", read_clock(CLOCK_MONOTONIC) - timer->since);
    answer(timer->connection);
    forget(timer);
}

static void start_timer(int connection)
{
    /* A time of zero would disarm it. */
    struct itimerspec once = {.it_value = to_timespec(draw(seed, "timer") + 1e-6)};
    int timer = timerfd_create(CLOCK_MONOTONIC, 0);

    if (timer < 0 || timerfd_settime(timer, 0, &once, NULL))
        err(1, "timer");
    watch((struct watcher){timer, answer_after_timer, connection, read_clock(CLOCK_MONOTONIC)}, 0);
}

static void work_in_loop(int connection)
{
    work();
    if (setting("timer"))
        start_timer(connection);
    else
        answer(connection);
}

static void serve_with_loop(void)
{
    on_request = work_in_loop;
    run_loop();
}

/* A pool of threads, fed by the loop. */

static struct {
    pthread_mutex_t lock;
    pthread_cond_t has_work;
    int connections[QUEUE_SIZE];
    unsigned long added, taken;
} queue = {.lock = PTHREAD_MUTEX_INITIALIZER, .has_work = PTHREAD_COND_INITIALIZER};

static void (*on_worked)(int connection) = answer;
static int worked[2];

static void enqueue(int connection)
{
    pthread_mutex_lock(&queue.lock);
    if (queue.added - queue.taken == QUEUE_SIZE)
        errx(1, "too many requests wait for the pool");
    queue.connections[queue.added++ % QUEUE_SIZE] = connection;
    pthread_mutex_unlock(&queue.lock);
    pthread_cond_signal(&queue.has_work);
}

static int dequeue(void)
{
    int connection;

    pthread_mutex_lock(&queue.lock);
    while (queue.added == queue.taken)
        pthread_cond_wait(&queue.has_work, &queue.lock);
    connection = queue.connections[queue.taken++ % QUEUE_SIZE];
    pthread_mutex_unlock(&queue.lock);
    return connection;
}

static _Noreturn void *serve_queue(void *unused)
{
    (void)unused;
    prctl(PR_SET_NAME, "worker");
    start_serving();
    for (;;) {
        int connection = dequeue();

        account("idle");
        work();
        on_worked(connection);
    }
}

static void serve_with_pool(void)
{
    for (int i = 0; i < setting("workers"); i++)
        start_thread(serve_queue, 0);
    on_request = enqueue;
    run_loop();
}

static void hand_back(int connection)
{
    if (write(worked[1], &connection, sizeof(connection)) < 0)
        err(1, "write");
    account("outside");
}

static void answer_for_worker(struct watcher *watcher)
{
    int connection;

    if (read(watcher->fd, &connection, sizeof(connection)) < 0)
        err(1, "read");
    account("idle");
    answer(connection);
}

static void serve_with_executor(void)
{
    if (pipe(worked))
        err(1, "pipe");
    watch((struct watcher){.fd = worked[0], .on_ready = answer_for_worker}, 0);
    on_worked = hand_back;
    serve_with_pool();
}

/* A pool of processes. Connections persist, so the loop lends one out for each request. */

static int lending[2];

/* Sends *connection, or with `receive` replaces it. */
static void pass_descriptor(int *connection, bool receive)
{
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))] = {0};
    struct cmsghdr *header = (struct cmsghdr *)control;
    struct msghdr message = {.msg_control = control, .msg_controllen = sizeof(control)};

    header->cmsg_len = CMSG_LEN(sizeof(int));
    header->cmsg_level = SOL_SOCKET;
    header->cmsg_type = SCM_RIGHTS;
    memcpy(CMSG_DATA(header), connection, sizeof(int));
    if ((receive ? recvmsg(lending[0], &message, 0) : sendmsg(lending[1], &message, 0)) < 0)
        err(1, "cannot pass a connection");
    memcpy(connection, CMSG_DATA(header), sizeof(int));
}

static void lend_connection(struct watcher *watcher)
{
    char byte;

    if (recv(watcher->fd, &byte, 1, MSG_PEEK) == 1)
        pass_descriptor(&watcher->fd, false);
    else
        forget(watcher);
}

static _Noreturn void serve_lent_connections(void)
{
    start_serving();
    for (int connection = -1;; close(connection)) {
        pass_descriptor(&connection, true);
        if (take_request(connection)) {
            work();
            answer(connection);
        }
    }
}

static void serve_with_processes(void)
{
    if (socketpair(AF_UNIX, SOCK_DGRAM, 0, lending))
        err(1, "socketpair");
    for (int i = 0; i < setting("workers"); i++) {
        if (is_new_child())
            serve_lent_connections();
    }
    on_readable = lend_connection;
    run_loop();
}

static void listen_and_announce(void)
{
    struct sockaddr_in address = loopback((int)setting("port"));
    socklen_t size = sizeof(address);

    listener = socket(AF_INET, SOCK_STREAM, 0);
    if (listener < 0 || bind(listener, (struct sockaddr *)&address, size) ||
        listen(listener, SOMAXCONN) || getsockname(listener, (struct sockaddr *)&address, &size))
        err(1, "listen");
    dprintf(STDOUT_FILENO, "%d\n", ntohs(address.sin_port));
}

static const struct {
    const char *name;
    void (*serve)(void);
} shapes[] = {
    {"loop", serve_with_loop},         {"pool", serve_with_pool},
    {"executor", serve_with_executor}, {"processes", serve_with_processes},
    {"threads", serve_with_threads},   {"forks", serve_with_forks},
};

int main(int argc, char **argv)
{
    for (size_t i = 0; argc > 1 && i < sizeof(shapes) / sizeof(*shapes); i++) {
        if (strcmp(argv[1], shapes[i].name) != 0)
            continue;
        settings = argv + 2;
        events = epoll_create1(0);
        sem_init(&permits, 0, setting("permits") ? (unsigned)setting("permits") : 1U << 20);
        open_ledger_and_disk();
        listen_and_announce();
        shapes[i].serve();
    }
    errx(2, "usage: shaped loop|pool|executor|processes|threads|forks [NAME=VALUE...]");
}
