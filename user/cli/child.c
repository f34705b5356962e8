/*
 * Runs COMMAND. The forked child blocks on a socket until it is released, and sends its error back
 * over the same socket if it cannot exec. If the socket closes first, it exits without running
 * anything.
 */
#include "cli/child.h"

#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

/* The shell's statuses. */
enum {
    CANNOT_RUN = 126,
    NOT_FOUND = 127,
    KILLED_BY = 128
};

_Noreturn static void become_command(int gate, char **command,
                                     const struct child_settings *settings, const sigset_t *mask)
{
    struct error error;
    int result = confine_child(settings, &error);
    char go;

    if (read(gate, &go, 1) != 1)
        _exit(CANNOT_RUN);
    if (!result) {
        sigprocmask(SIG_SETMASK, mask, NULL);
        execvp(command[0], command);
        result = fail_errno(&error, "cannot run %s", command[0]);
    }
    send(gate, &error, sizeof(error), MSG_NOSIGNAL);
    _exit(result == -ENOENT ? NOT_FOUND : CANNOT_RUN);
}

int child_fork(struct child *child, char **command, const struct child_settings *settings,
               const sigset_t *mask, struct error *error)
{
    int ends[2], result = 0;
    pid_t pid;

    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends))
        return fail_errno(error, "cannot start %s", command[0]);
    pid = fork();
    if (pid == 0) {
        close(ends[0]);
        become_command(ends[1], command, settings, mask);
    }
    if (pid < 0) {
        result = fail_errno(error, "cannot start %s", command[0]);
        close(ends[0]);
    } else {
        *child = (struct child){.pid = pid, .gate = ends[0]};
    }
    close(ends[1]);
    return result;
}

bool child_release(struct child *child, struct error *error)
{
    /* A successful exec closes the other end, so nothing comes back. */
    bool has_failed = send(child->gate, "", 1, MSG_NOSIGNAL) == 1 &&
                      recv(child->gate, error, sizeof(*error), 0) == sizeof(*error);

    close(child->gate);
    child->was_released = true;
    if (has_failed)
        child_finish(child);
    return !has_failed;
}

static void reap(struct child *child, int flags)
{
    int status = 0;

    if (!child->pid || waitpid(child->pid, &status, flags) == 0)
        return;
    child->pid = 0;
    child->status = WIFSIGNALED(status) ? KILLED_BY + WTERMSIG(status) : WEXITSTATUS(status);
}

bool child_has_ended(struct child *child)
{
    reap(child, WNOHANG);
    return child->was_released && !child->pid;
}

void child_finish(struct child *child)
{
    if (child->pid && !child->was_released)
        close(child->gate);
    reap(child, 0);
}
