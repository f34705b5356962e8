/*
 * Checks for BTF and privileges before loading, while a failure can still be traced to its cause.
 */
#include "probe/requirements.h"

#include <linux/capability.h>
#include <stdbool.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/text.h"
#include "base/units.h"

int require_btf(struct error *error)
{
    if (access(KERNEL_BTF_PATH, R_OK) == 0)
        return 0;
    if (access("/sys/kernel", F_OK))
        return fail(error, -ENOTSUP,
                    "/sys is not mounted, so the kernel's BTF is out of reach: "
                    "mount it with 'mount -t sysfs -o ro sysfs /sys'");
    return fail(error, -ENOTSUP,
                "the kernel's BTF (" KERNEL_BTF_PATH ") is missing: boot a kernel built with "
                "CONFIG_DEBUG_INFO_BTF=y, or in a container mount the host's /sys/kernel/btf");
}

static bool has_capability(const struct __user_cap_data_struct *sets, int capability)
{
    return sets[CAP_TO_INDEX(capability)].effective & CAP_TO_MASK(capability);
}

/* The first user namespace maps all 2^32 - 1 ids. Capabilities in any other count for nothing. */
static bool is_in_user_namespace(void)
{
    char map[96];

    return read_text_file(map, sizeof(map), "/proc/self/uid_map") == 0 &&
           !strstr(map, " 4294967295");
}

int require_privileges(struct error *error)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3];

    if (syscall(SYS_capget, &header, sets))
        return fail_errno(error, "cannot read this process's capabilities");
    if (is_in_user_namespace())
        return fail(error, -EPERM,
                    "no BPF program can be loaded from a user namespace: run opstat on the host, "
                    "or in a container with --userns=host, CAP_BPF and CAP_PERFMON");
    if (has_capability(sets, CAP_SYS_ADMIN) ||
        (has_capability(sets, CAP_BPF) && has_capability(sets, CAP_PERFMON)))
        return 0;
    return fail(error, -EPERM,
                "measuring needs privileges: run opstat with sudo, or grant it CAP_BPF and "
                "CAP_PERFMON (in a container: --cap-add BPF --cap-add PERFMON)");
}
