/* Sorts file systems by where they keep their files, and says what to measure instead. */
#include "paths/diskless.h"

#include <fnmatch.h>
#include <string.h>

#include "base/error.h"
#include "base/text.h"

static const struct family {
    const char *types; /* A pattern for fnmatch(), with FNM_EXTMATCH. */
    bool names_source;
    const char *words;
} families[] = {
    {"@(tmpfs|rootfs)", false,
     "which keeps its files in memory: only swapping takes them to a disk, and swapon lists those"},
    {"@(ramfs|hugetlbfs)", false, "which keeps its files in memory"},
    {"@(nfs|nfs4|cifs|smb3|ceph|afs|lustre|beegfs|fuse.sshfs|fuse.glusterfs|fuse.ceph-fuse)", true,
     "a network file system: its disks are the server's, and 'opstat net' shows the link to it"},
    {"@(9p|virtiofs|vboxsf|fuse.vmhgfs-fuse)", true,
     "which the host of this virtual machine serves: its disks are the host's"},
    {"fuse*", true,
     "a FUSE file system: a program serves its files, and the kernel cannot tell where that keeps "
     "them. Name that place instead"},
    {"@(proc|sysfs|devtmpfs|devpts|cgroup|cgroup2|debugfs|tracefs|securityfs|configfs|bpf|mqueue|"
     "pstore|efivarfs|binfmt_misc|nsfs|autofs|selinuxfs)",
     false, "whose files the kernel makes up and stores nowhere"},
    {"zfs", true,
     "a ZFS dataset whose pool's devices udev does not list here: name those that 'zpool status' "
     "shows"},
    {"*", true, "for which /sys shows no block device: lsblk lists the disks"},
};

struct diskless diskless_explain(const struct mount *mount)
{
    const struct family *family = families;
    char type[40], source[80] = "";
    struct diskless why;

    while (family < families + ARRAY_LENGTH(families) - 1 &&
           fnmatch(family->types, mount->type, FNM_EXTMATCH) != 0)
        family++;
    copy_printable(type, sizeof(type), mount->type);
    if (family->names_source)
        copy_printable(source, sizeof(source), mount->source);
    snprintf(why.text, sizeof(why.text), "%s%s%s, %s", type, *source ? " from " : "", source,
             family->words);
    return why;
}
