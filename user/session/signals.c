/* Takes signals synchronously, between drains, so that no handler is needed. */
#include "session/signals.h"

#include <poll.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "base/clock.h"

void stop_signals(sigset_t *signals)
{
    struct sigaction action;

    sigemptyset(signals);
    sigaddset(signals, SIGINT);
    sigaddset(signals, SIGTERM);
    if (sigaction(SIGHUP, NULL, &action) || action.sa_handler != SIG_IGN)
        sigaddset(signals, SIGHUP);
}

int signals_block(const sigset_t *signals, sigset_t *before, struct error *error)
{
    return sigprocmask(SIG_BLOCK, signals, before) ? fail_errno(error, "cannot set up signals") : 0;
}

/* Returns whether the bell has rung. Without descriptors to spare it does not wait at all. */
static bool await_bell_or_signal(const sigset_t *signals, struct alarm alarm, bool *has_waited)
{
    struct pollfd sources[] = {{.fd = alarm.bell_fd, .events = POLLIN},
                               {.fd = signalfd(-1, signals, SFD_CLOEXEC), .events = POLLIN}};
    const struct timespec left = time_until(alarm.deadline_ns);

    *has_waited = sources[1].fd >= 0 && ppoll(sources, ARRAY_LENGTH(sources), &left, NULL) >= 0;
    if (sources[1].fd >= 0)
        close(sources[1].fd);
    return sources[0].revents;
}

bool signals_wait(const sigset_t *signals, struct alarm alarm, siginfo_t *signal)
{
    bool has_rung = false, has_waited = false;

    do {
        struct timespec left;

        if (alarm.bell_fd >= 0)
            has_rung = await_bell_or_signal(signals, alarm, &has_waited);
        left = time_until(has_waited ? 0 : alarm.deadline_ns);
        if (sigtimedwait(signals, signal, &left) > 0)
            return true;
    } while (!has_rung && monotonic_ns() < alarm.deadline_ns);
    return false;
}
