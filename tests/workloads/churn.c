/*
 * Short-lived owners: churn PARENT DEVICE CGROUPS PROCESSES. Makes PARENT/1, PARENT/2 and so on,
 * and removes each after that many processes have run in it. A process in cgroup N calls itself
 * "pN", and makes one direct read of N sectors, so that its bytes tell whose a read was.
 */
#include <fcntl.h>
#include <limits.h>
#include <linux/sched.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define SECTOR 512
#define CGROUPS_MAX 1000

static _Alignas(4096) char buffer[CGROUPS_MAX * SECTOR];

static void check(bool succeeded, const char *what)
{
    if (succeeded)
        return;
    perror(what);
    _exit(1);
}

/* It starts in its cgroup, since a move there takes the kernel many milliseconds. */
static void run_process(int cgroup, int device, long number)
{
    struct clone_args how = {.flags = CLONE_INTO_CGROUP, .exit_signal = SIGCHLD, .cgroup = cgroup};
    pid_t child = (pid_t)syscall(SYS_clone3, &how, sizeof(how));
    char name[32];
    int status;

    check(child >= 0, "fork");
    if (child == 0) {
        snprintf(name, sizeof(name), "p%ld", number);
        check(prctl(PR_SET_NAME, name) == 0, "rename");
        check(pread(device, buffer, number * SECTOR, 0) == number * SECTOR, "read");
        _exit(0);
    }
    check(waitpid(child, &status, 0) == child && status == 0, "wait");
}

int main(int argc, char **argv)
{
    long cgroups = argc == 5 ? strtol(argv[3], NULL, 10) : 0;
    char path[PATH_MAX];
    int device, cgroup;

    if (cgroups <= 0 || cgroups > CGROUPS_MAX) {
        fputs("usage: churn PARENT DEVICE CGROUPS PROCESSES\n", stderr);
        return 2;
    }
    device = open(argv[2], O_RDONLY | O_DIRECT);
    check(device >= 0, argv[2]);
    for (long number = 1; number <= cgroups; number++) {
        snprintf(path, sizeof(path), "%s/%ld", argv[1], number);
        check(mkdir(path, 0755) == 0, path);
        cgroup = open(path, O_RDONLY | O_DIRECTORY);
        check(cgroup >= 0, path);
        for (long left = strtol(argv[4], NULL, 10); left > 0; left--)
            run_process(cgroup, device, number);
        check(close(cgroup) == 0 && rmdir(path) == 0, path);
    }
    return 0;
}
