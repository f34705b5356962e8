/* Decides when the probe notes who submits each bio: see bpf/disk/submitters.h. */
#pragma once

#include "kinds/disk/sysfs.h"

/* Zeroed memory notes nothing. */
struct noting {
    bool for_layout;  /* Some disks' requests begin in a task that did not submit them. */
    bool for_remaps;  /* And some may have only their sector in common with the bio above. */
    bool for_flushes; /* Of late, enough of the requests were flushes or came with one. */
};

/* For each list of disks. A layout that has once needed notes keeps them. */
void noting_survey(struct noting *noting, const struct disk_list *list,
                   const struct selection *selection);
/* At the start, from the kernel's counts since boot. */
void noting_recall_flushes(struct noting *noting, const struct disk_list *list,
                           const struct selection *selection);
/* At each drain, from the counts since the last. */
void noting_weigh_flushes(struct noting *noting, uint64_t flushes, uint64_t requests);

static inline bool noting_is_wanted(const struct noting *noting)
{
    return noting->for_layout || noting->for_flushes;
}
