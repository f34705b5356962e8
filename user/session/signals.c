/* Takes signals synchronously, between drains, so that no handler is needed. */
#include "session/signals.h"

#include "base/clock.h"
#include "session/schedule.h"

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

bool signals_wait(const sigset_t *signals, int64_t deadline_ns, siginfo_t *signal)
{
    do {
        struct timespec left = time_until(deadline_ns);

        if (sigtimedwait(signals, signal, &left) > 0)
            return true;
    } while (monotonic_ns() < deadline_ns);
    return false;
}
