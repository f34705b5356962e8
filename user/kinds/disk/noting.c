/*
 * Notes take one more program for each I/O, which is most of what --by can cost. A plain disk's
 * reads and writes do without them, since their first event runs in the task that submitted them.
 */
#include "kinds/disk/noting.h"

#include "base/text.h"

/*
 * Notes begin when one request in this many needs them. Higher, a journal's rare commits would make
 * a fast disk pay for notes. Lower, more flushes would go without their owner.
 */
#define REQUESTS_PER_FLUSH 1000
/* They end only in a drain with this many requests. With fewer, they cost next to nothing. */
#define BUSY_REQUESTS 10000

/*
 * SCSI refuses a request past its device's depth with no event, and whoever runs the queue next
 * issues it. A zoned disk's writes wait for a worker.
 */
static bool defers_requests(const struct disk *disk)
{
    uint64_t number;

    return !read_number_file(&number, "/sys/block/%s/device/queue_depth", disk->kernel_name) ||
           (!read_number_file(&number, "/sys/block/%s/queue/nr_zones", disk->kernel_name) &&
            number);
}

/* Through the page cache nothing ties the bios below a loop device to those above. */
static bool is_direct_loop(const struct disk *disk)
{
    uint64_t is_direct;

    return !read_number_file(&is_direct, "/sys/block/%s/loop/dio", disk->kernel_name) && is_direct;
}

static bool is_measured(const struct disk *disk, const struct selection *selection)
{
    return disk->has_medium && disk_is_selected(disk, selection);
}

void noting_survey(struct noting *noting, const struct disk_list *list,
                   const struct selection *selection)
{
    size_t measured = 0;

    for (size_t i = 0; i < list->count; i++)
        measured += is_measured(&list->disks[i], selection);
    for (size_t i = 0; i < list->count && !noting->for_remaps; i++) {
        const struct disk *disk = &list->disks[i];
        bool is_itself_measured = is_measured(disk, selection);
        bool is_stacked = disk_has_members(disk);

        noting->for_remaps = is_stacked && !disk->has_requests;
        noting->for_layout = noting->for_layout || is_stacked ||
                             (is_itself_measured && defers_requests(disk)) ||
                             (measured > is_itself_measured && is_direct_loop(disk));
    }
}

void noting_recall_flushes(struct noting *noting, const struct disk_list *list,
                           const struct selection *selection)
{
    for (size_t i = 0; i < list->count && !noting->for_flushes; i++) {
        if (is_measured(&list->disks[i], selection)) {
            struct disk_counts counts = disk_read_counts(&list->disks[i]);

            noting_weigh_flushes(noting, counts.flushes, counts.completed);
        }
    }
}

void noting_weigh_flushes(struct noting *noting, uint64_t flushes, uint64_t requests)
{
    if (flushes > requests / REQUESTS_PER_FLUSH)
        noting->for_flushes = true;
    else if (requests >= BUSY_REQUESTS)
        noting->for_flushes = false;
}
