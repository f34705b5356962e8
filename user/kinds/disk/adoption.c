/* The program finds each hardware queue through the folder that describes it in sysfs. */
#include "kinds/disk/adoption.h"

#include <fcntl.h>
#include <unistd.h>

#include "base/text.h"
#include "probe/probe.h"

/* Only with iostats on does the kernel know that a disk is idle. */
static bool may_have_requests(const struct disk *disk)
{
    uint64_t has_stats = 0;

    read_number_file(&has_stats, "/sys/block/%s/queue/iostats", disk->kernel_name);
    return disk->has_requests && disk->has_medium &&
           (!has_stats || disk_read_counts(disk).in_flight);
}

static int adopt_requests(const struct bpf_program *adopter, struct station_table *table,
                          const struct disk *disk, struct error *error)
{
    int row = table_add(table, &disk->key.key, error);
    int result = row < 0 ? row : 0;

    for (unsigned queue = 0; !result; queue++) {
        char path[80];
        int folder;

        snprintf(path, sizeof(path), "/sys/block/%s/mq/%u", disk->kernel_name, queue);
        folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        if (folder < 0)
            break;
        result =
            probe_run(adopter, &(struct adoption){folder, row}, sizeof(struct adoption), error);
        close(folder);
    }
    return result == -ENOSPC ? 0 : result;
}

int disk_adopt(const struct bpf_program *adopter, struct station_table *table,
               const struct disk *disk, struct error *error)
{
    return may_have_requests(disk) ? adopt_requests(adopter, table, disk, error) : 0;
}
