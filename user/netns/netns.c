/*
 * Finds a network namespace by pid, name or path. Work inside it is done by a short-lived thread:
 * a thread that moved there and back could fail to come back, and it may be a library user's.
 */
#include "netns/netns.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <linux/nsfs.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/text.h"

struct errand {
    netns_work *work;
    void *context;
    struct error *error;
    int result;
};

struct visit {
    const struct netns *netns;
    netns_work *work;
    void *context;
};

static void *run_errand(void *context)
{
    struct errand *errand = context;

    errand->result = errand->work(errand->context, errand->error);
    return NULL;
}

int netns_run_apart(netns_work *work, void *context, struct error *error)
{
    struct errand errand = {work, context, error, 0};
    sigset_t all, before;
    pthread_t thread;
    int code, cancelling;

    /* The thread inherits this mask, so the program's signal handlers never run on it. */
    sigfillset(&all);
    code = pthread_sigmask(SIG_SETMASK, &all, &before);
    if (!code) {
        code = pthread_create(&thread, NULL, run_errand, &errand);
        pthread_sigmask(SIG_SETMASK, &before, NULL);
    }
    if (code)
        return fail(error, -EAGAIN, "cannot start a thread to enter a network namespace: %s",
                    strerror(code));
    /* The thread uses this stack, which a cancelled wait would take from it. */
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancelling);
    pthread_join(thread, NULL);
    pthread_setcancelstate(cancelling, NULL);
    return errand.result;
}

static int enter_and_work(void *context, struct error *error)
{
    const struct visit *visit = context;

    if (setns(visit->netns->descriptor, CLONE_NEWNET) == 0)
        return visit->work(visit->context, error);
    if (errno == EPERM)
        return fail(error, -EPERM,
                    "entering the network namespace of %s needs CAP_SYS_ADMIN: run opstat with "
                    "sudo, or start it in that namespace",
                    visit->netns->label);
    return fail_errno(error, "cannot enter the network namespace of %s", visit->netns->label);
}

int netns_run(const struct netns *netns, netns_work *work, void *context, struct error *error)
{
    if (!netns || netns->is_own)
        return work(context, error);
    return netns_run_apart(enter_and_work, &(struct visit){netns, work, context}, error);
}

int netns_open_path(const char *path)
{
    struct statfs file_system;
    int descriptor;

    /* First, because merely opening a device or a pipe can have effects. */
    if (statfs(path, &file_system))
        return negative_code(-errno);
    if (file_system.f_type != NSFS_MAGIC)
        return -EINVAL;
    descriptor = open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return negative_code(-errno);
    if (ioctl(descriptor, NS_GET_NSTYPE) == CLONE_NEWNET)
        return descriptor;
    close(descriptor);
    return -EINVAL;
}

static bool is_pid(const char *text)
{
    return !text[strspn(text, "0123456789")];
}

static int locate(struct netns *netns, const char *text, struct error *error)
{
    const char *before = is_pid(text) ? "/proc/" : strchr(text, '/') ? "" : NETNS_NAMES_FOLDER "/";
    int length = snprintf(netns->path, sizeof(netns->path), "%s%s%s", before, text,
                          is_pid(text) ? "/ns/net" : "");
    size_t used = is_pid(text) ? strlen(strcpy(netns->label, "pid ")) : 0;

    if (!*text)
        return fail(error, -EINVAL, "--netns needs a process id, a name or a path");
    if (length < 0 || (size_t)length >= sizeof(netns->path))
        return fail(error, -EINVAL, "--netns: the name or path is too long");
    copy_printable(netns->label + used, sizeof(netns->label) - used, text);
    return 0;
}

static int explain_failure(const struct netns *netns, const char *text, int code,
                           struct error *error)
{
    bool is_missing = code == -ENOENT || code == -ESRCH;

    if (code == -EACCES || code == -EPERM)
        return fail(error, -EPERM,
                    "opening the network namespace of %s needs privileges: run opstat with sudo%s",
                    netns->label,
                    is_pid(text) ? ", or grant it CAP_SYS_ADMIN and CAP_SYS_PTRACE" : "");
    if (is_missing && is_pid(text))
        return fail(error, -ENOENT, "--netns: no running process has %s", netns->label);
    if (is_missing && !strchr(text, '/'))
        return fail(error, -ENOENT,
                    "--netns: no network namespace is named '%s': 'ip netns' lists the names, "
                    "and for a container give the pid of one of its processes",
                    netns->label);
    if (code == -EINVAL && !strchr(text, '/'))
        return fail(error, -EINVAL,
                    "--netns: '%s' is no network namespace: none is mounted on that name "
                    "in " NETNS_NAMES_FOLDER,
                    netns->label);
    if (code == -EINVAL)
        return fail(error, -EINVAL,
                    "--netns: '%s' is no network namespace, as /proc/PID/ns/net and the files "
                    "in " NETNS_NAMES_FOLDER " are",
                    netns->label);
    return fail(error, code == -EMFILE || code == -ENFILE || code == -ENOMEM ? code : -ENOENT,
                "--netns: cannot open '%s': %s", netns->label, strerror(-code));
}

/* A descriptor that was opened through a mount would keep its runtime from unmounting that. */
static int reopen_from_inside(void *context, struct error *error)
{
    struct netns *netns = context;
    int descriptor = open(NETNS_OF_THREAD, O_RDONLY | O_CLOEXEC);

    if (descriptor < 0)
        return fail_errno(error, "cannot open " NETNS_OF_THREAD);
    close(netns->descriptor);
    netns->descriptor = descriptor;
    return 0;
}

/* -1 unless the path is /proc/PID/ns/net, and PID a process rather than one of its threads. */
static int open_process_of(const char *path)
{
    const size_t prefix = strlen("/proc/");
    char *rest;
    long pid;

    if (strncmp(path, "/proc/", prefix) != 0)
        return -1;
    pid = strtol(path + prefix, &rest, 10);
    return strcmp(rest, "/ns/net") == 0 ? (int)syscall(SYS_pidfd_open, (pid_t)pid, 0) : -1;
}

static int hold(struct netns *netns, const char *text, struct error *error)
{
    struct stat theirs, ours;

    if (stat(NETNS_OF_THREAD, &ours))
        return fail(error, -ENOTSUP, "cannot tell which network namespace this is: mount /proc");
    netns->descriptor = netns_open_path(netns->path);
    if (netns->descriptor < 0)
        return explain_failure(netns, text, netns->descriptor, error);
    if (fstat(netns->descriptor, &theirs))
        return fail_errno(error, "cannot examine the network namespace of %s", netns->label);
    netns->process = open_process_of(netns->path);
    netns->inode = theirs.st_ino;
    netns->is_own = theirs.st_ino == ours.st_ino;
    return netns_run(netns, reopen_from_inside, netns, error);
}

int netns_open(struct netns **opened, const char *text, struct error *error)
{
    struct netns *netns = calloc(1, sizeof(*netns));
    int result;

    if (!netns)
        return fail_no_memory(error);
    netns->descriptor = netns->process = -1;
    result = locate(netns, text, error);
    if (!result)
        result = hold(netns, text, error);
    if (result)
        netns_close(netns);
    else
        *opened = netns;
    return result;
}

void netns_close(struct netns *netns)
{
    if (netns && netns->descriptor >= 0)
        close(netns->descriptor);
    if (netns && netns->process >= 0)
        close(netns->process);
    free(netns);
}

/*
 * Without privileges, the path of another user's living process gives EACCES, or even ENOENT if
 * /proc is mounted with hidepid. Its pidfd needs none, and is readable once it has ended.
 */
bool netns_is_abandoned(const struct netns *netns)
{
    struct stat now;

    if (stat(netns->path, &now) == 0)
        return now.st_ino != netns->inode;
    if (netns->process < 0)
        return errno == ENOENT;
    return poll(&(struct pollfd){.fd = netns->process, .events = POLLIN}, 1, 0) > 0;
}
