/*
 * Drops capabilities once the probes are attached, and sets the user that COMMAND runs as. The few
 * that may have to stay are found by trying without them. tests/live/test_privileges.py checks what
 * is left.
 */
#include "cli/privileges.h"

#include <bpf/bpf.h>
#include <fcntl.h>
#include <grp.h>
#include <libgen.h>
#include <limits.h>
#include <pwd.h>
#include <stdlib.h>
#include <sys/capability.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/text.h"
#include "base/units.h"

/* Sets of capabilities are masks of these. */
#define CAPABILITY(number) (1ULL << (number))
#define EVERY_CAPABILITY UINT64_MAX
/* The id of "nobody", which the kernel also shows for users that it cannot map. */
#define NOBODY 65534

/* Set by keep_access_beside(). It is global because the capability that it may keep is too. */
static char folder_in_use[PATH_MAX];

static uint64_t permitted_capabilities(void)
{
    cap_t state = cap_get_proc();
    uint64_t permitted = 0;

    for (cap_value_t number = 0; state && number < cap_max_bits(); number++) {
        cap_flag_value_t value;

        if (!cap_get_flag(state, number, CAP_PERMITTED, &value) && value == CAP_SET)
            permitted |= CAPABILITY(number);
    }
    cap_free(state);
    return permitted;
}

static bool holds(uint64_t capabilities)
{
    return (permitted_capabilities() & capabilities) == capabilities;
}

/*
 * Keeps only the `permitted` capabilities, with those also in `effective` switched on. It never
 * adds one. It empties the inheritable set, and with it the ambient set.
 */
static int limit_capabilities(uint64_t permitted, uint64_t effective, struct error *error)
{
    cap_t state = cap_init();
    int result = 0;

    if (!state)
        return fail_no_memory(error);
    permitted &= permitted_capabilities();
    for (cap_value_t number = 0; !result && number < cap_max_bits(); number++) {
        if (permitted & CAPABILITY(number))
            result = cap_set_flag(state, CAP_PERMITTED, 1, &number, CAP_SET);
        if (!result && (permitted & effective & CAPABILITY(number)))
            result = cap_set_flag(state, CAP_EFFECTIVE, 1, &number, CAP_SET);
    }
    if (result || cap_set_proc(state))
        result = fail_errno(error, "cannot drop capabilities");
    cap_free(state);
    return result;
}

static bool has_child(void)
{
    siginfo_t child;

    return waitid(P_ALL, 0, &child, WEXITED | WNOHANG | WNOWAIT) == 0;
}

/* Before Linux 5.19, unprivileged_bpf_disabled refuses every bpf() call, even on open maps. */
static bool bpf_is_refused(void)
{
    return bpf_map_get_next_key(-1, NULL, NULL) == -EPERM;
}

static bool folder_is_refused(void)
{
    return folder_in_use[0] && faccessat(AT_FDCWD, folder_in_use, W_OK | X_OK, AT_EACCESS) &&
           errno == EACCES;
}

/* Call it with no capability in effect: it finds out by trying. */
static uint64_t capabilities_still_needed(void)
{
    uint64_t needed = 0;

    if (has_child())
        needed |= CAPABILITY(CAP_KILL);
    if (folder_is_refused())
        needed |= CAPABILITY(CAP_DAC_OVERRIDE);
    if (bpf_is_refused())
        needed |= CAPABILITY(holds(CAPABILITY(CAP_BPF)) ? CAP_BPF : CAP_SYS_ADMIN);
    return needed;
}

void keep_access_beside(const char *path)
{
    char resolved[PATH_MAX];

    if (!realpath(path, resolved))
        copy_text(resolved, sizeof(resolved), path);
    copy_text(folder_in_use, sizeof(folder_in_use), dirname(resolved));
}

int drop_privileges(struct error *error)
{
    /* Without this, root would get everything back by running any program. */
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0))
        return fail_errno(error, "cannot give up gaining privileges");

    int result = limit_capabilities(EVERY_CAPABILITY, 0, error);

    return result ? result
                  : limit_capabilities(capabilities_still_needed(), EVERY_CAPABILITY, error);
}

int drop_privileges_to_serve(struct error *error)
{
    /*
     * Root owns the system's files even with no capability, so the user must change too. libcap
     * keeps the capabilities across that change, for drop_privileges() to choose from.
     */
    if (geteuid() == 0 && holds(CAPABILITY(CAP_SETUID) | CAPABILITY(CAP_SETGID)) &&
        (cap_setgroups(NOBODY, 0, NULL) || cap_setuid(NOBODY)))
        return fail_errno(error, "cannot become the user nobody");
    return drop_privileges(error);
}

static int id_from_sudo(const char *variable, id_t *id, struct error *error)
{
    const char *text = getenv(variable);
    uint64_t number;

    if (!text || parse_count(text, &number, error) || number >= (id_t)-1)
        return fail(error, -EINVAL,
                    "%s does not say who ran sudo: start opstat with sudo, or leave out --as-user",
                    variable);
    *id = (id_t)number;
    return 0;
}

static int find_invoking_user(uid_t *user, gid_t *group, struct error *error)
{
    int result = id_from_sudo("SUDO_UID", user, error);

    return result ? result : id_from_sudo("SUDO_GID", group, error);
}

static int become(uid_t user, gid_t group, struct error *error)
{
    if (setresgid(group, group, group) || setresuid(user, user, user))
        return fail_errno(error, "cannot run the command as user %u", user);
    return 0;
}

static int become_invoking_user(struct error *error)
{
    uid_t user;
    gid_t group;
    int result = find_invoking_user(&user, &group, error);

    if (result)
        return result;

    const struct passwd *account = getpwuid(user);

    if (account ? initgroups(account->pw_name, group) : setgroups(0, NULL))
        return fail_errno(error, "cannot take the groups of user %u", user);
    if (account && (setenv("HOME", account->pw_dir, 1) || setenv("USER", account->pw_name, 1) ||
                    setenv("LOGNAME", account->pw_name, 1)))
        return fail_no_memory(error);
    return become(user, group, error);
}

int confine_child(const struct child_settings *settings, struct error *error)
{
    int result = settings->as_invoking_user && getuid() == 0 ? become_invoking_user(error)
                                                             : become(getuid(), getgid(), error);

    if (result)
        return result;
    /* Root's command has what any of root's has. Nothing is handed on to another user's. */
    return limit_capabilities(getuid() == 0 ? EVERY_CAPABILITY : 0, EVERY_CAPABILITY, error);
}

/* Refuses before anything is measured what confine_child() would refuse afterwards. */
static int set_as_user(void *field, const char *text, struct error *error)
{
    uid_t user;
    gid_t group;
    int result = getuid() == 0 ? find_invoking_user(&user, &group, error) : 0;

    return result ? result : set_flag(field, text, error);
}

const struct option_spec child_options[] = {
    {"as-user", NULL, set_as_user, offsetof(struct child_settings, as_invoking_user),
     "under sudo, run COMMAND as the user who ran sudo"},
    {0},
};
