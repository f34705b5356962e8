/*
 * A queued bio reservations its sectors for its task, and a request belongs to the reservation on
 * its first sector. A remap hands a reservation's owner on to the bio that the device below is
 * about to be given.
 */
#include "import/block/programs.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "import/block/reservations.h"

/* A task is a number in the roster, or one of the kernel's workers, which its work names. */
enum {
    BOUND_WORKER = ROSTER_MAX + 1, /* It stays on one CPU. */
    UNBOUND_WORKER,                /* Only these write dirty pages back. */
};

struct programs {
    struct roster *roster;
    uint16_t *tasks_by_pid; /* NULL where events carry tasks themselves. */
    struct reservations queued, remapped;
    struct reservation source; /* The first half of a remap. */
    /* For each station, the first to ask for a flush since its last one began. */
    uint16_t flush_askers[1 << JOB_STATION_BITS];
    int queuing; /* The owner of the bio that was queued last. */
};

struct programs *programs_new(struct roster *roster, bool by_pid)
{
    struct programs *programs = calloc(1, sizeof(*programs));

    if (!programs)
        return NULL;
    programs->roster = roster;
    if (by_pid && !(programs->tasks_by_pid = calloc(BLOCK_TASKS, sizeof(uint16_t)))) {
        free(programs);
        return NULL;
    }
    return programs;
}

void programs_free(struct programs *programs)
{
    if (programs)
        free(programs->tasks_by_pid);
    free(programs);
}

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

int programs_task(struct programs *programs, const char *name, uint32_t pid)
{
    char program[OWNER_PROGRAM_SIZE];

    if (starts_with(name, "kworker/"))
        return starts_with(name, "kworker/u") ? UNBOUND_WORKER : BOUND_WORKER;
    if (starts_with(name, "jbd2/"))
        return roster_number(programs->roster, "journal");
    /* These are blkparse's words for a task whose name the trace lacks. */
    if (pid && (!*name || strcmp(name, "(null)") == 0 || strcmp(name, "unknown") == 0))
        snprintf(program, sizeof(program), "pid %u", pid);
    else if (!*name)
        snprintf(program, sizeof(program), "(no name)");
    else /* What follows a slash tells a kernel thread's CPU or device, as in "xfsaild/sda1". */
        snprintf(program, sizeof(program), "%.*s", (int)strcspn(name + 1, "/") + 1, name);
    return roster_number(programs->roster, program);
}

void programs_presume(struct programs *programs, uint32_t pid, uint32_t task)
{
    if (programs->tasks_by_pid[pid] == ROSTER_OTHER)
        programs->tasks_by_pid[pid] = task;
}

static int task_of(struct programs *programs, const struct block_event *event)
{
    uint32_t task_or_pid = block_event_task(event);

    if (!programs->tasks_by_pid)
        return (int)task_or_pid;
    if (programs->tasks_by_pid[task_or_pid] == ROSTER_OTHER)
        return programs_task(programs, "", task_or_pid);
    return programs->tasks_by_pid[task_or_pid];
}

static int owner_of_task(struct programs *programs, const struct block_event *event)
{
    int task = task_of(programs, event);
    bool is_write = event->operation == DISK_WRITE;

    if (task < BOUND_WORKER)
        return task;
    if (event->operation == DISK_FLUSH || (is_write && !event->bytes))
        return roster_number(programs->roster, "flush");
    return roster_number(programs->roster,
                         is_write && task == UNBOUND_WORKER ? "writeback" : "kernel");
}

/* What has no data counts as one sector, so that it can be claimed. */
static struct reservation place_of(uint32_t device, uint32_t bytes, const struct block_event *event)
{
    return (struct reservation){event->sector, bytes > SECTOR_SIZE ? bytes / SECTOR_SIZE : 1,
                                device, .operation = event->operation};
}

static struct reservation place_on(const struct traced_device *device,
                                   const struct block_event *event)
{
    return place_of(device_number(device->major, device->minor), event->bytes, event);
}

/* Each remap is good for one bio or request. */
static int take_remapped(struct programs *programs, struct reservation place)
{
    struct reservation *reservation = reservations_find(&programs->remapped, place);

    if (!reservation || reservation->is_taken)
        return ROSTER_OTHER;
    reservation->is_taken = true;
    return reservation->owner;
}

/* A bio is good for any number, since it may be split or mirrored. */
static int take_queued(struct programs *programs, struct reservation place)
{
    struct reservation *reservation = reservations_find(&programs->queued, place);

    if (!reservation)
        return ROSTER_OTHER;
    reservation->is_taken |= reservation->sector == place.sector;
    return reservation->owner;
}

static void ask_for_flush(struct programs *programs, uint16_t station, struct reservation bio)
{
    if (programs->flush_askers[station] == ROSTER_OTHER)
        programs->flush_askers[station] = bio.owner;
    /* A stacked device sends the flush down on its own, ahead of the data. */
    if (bio.operation != DISK_FLUSH)
        reservations_add(&programs->queued, (struct reservation){0, 1, bio.device, bio.owner,
                                                                 .operation = DISK_FLUSH});
}

static int queue(struct programs *programs, const struct traced_device *device,
                 const struct block_event *event)
{
    struct reservation bio = place_on(device, event);
    int owner = take_remapped(programs, bio);

    if (owner == ROSTER_OTHER && (owner = owner_of_task(programs, event)) < 0)
        return owner;
    programs->queuing = bio.owner = owner;
    reservations_add(&programs->queued, bio);
    if (event->needs_flush)
        ask_for_flush(programs, event->station, bio);
    return 0;
}

/*
 * On the way to a partition there are two remaps. Both name the whole disk as their target, so the
 * second comes from a device that was never seen, at the sector where the first led.
 */
static void remap_to(struct programs *programs, struct reservation target)
{
    struct reservation source = programs->source;

    target.owner = take_queued(programs, source);
    source.device = target.device;
    if (target.owner == ROSTER_OTHER)
        target.owner = take_remapped(programs, source);
    if (target.owner != ROSTER_OTHER)
        reservations_add(&programs->remapped, target);
}

int programs_follow(struct programs *programs, const struct traced_device *device,
                    const struct block_event *event)
{
    switch (event->action) {
    case BLOCK_HINT_NAME:
        programs->tasks_by_pid[event->sector] = block_event_task(event);
        return 0;
    case BLOCK_HINT_SOURCE:
        programs->source = place_of(event->bytes, block_event_task(event) * SECTOR_SIZE, event);
        return 0;
    case BLOCK_HINT_TARGET:
        remap_to(programs, place_of(event->bytes, 0, event));
        return 0;
    case BLOCK_QUEUE:
        return queue(programs, device, event);
    case BLOCK_ALLOCATE:
    case BLOCK_FRONT_MERGE:
        /* These come from the task that queued the bio, and stand in where that was not traced. */
        return device->has_bios ? 0 : queue(programs, device, event);
    default:
        return 0;
    }
}

/* One flush serves all who have asked for one, and is the first one's work, as it is live. */
static int take_flush_asker(struct programs *programs, uint16_t station)
{
    int asker = programs->flush_askers[station];

    programs->flush_askers[station] = ROSTER_OTHER;
    return asker == ROSTER_OTHER ? roster_number(programs->roster, "flush") : asker;
}

int programs_owner(struct programs *programs, const struct traced_device *device,
                   const struct block_event *event)
{
    struct reservation place = place_on(device, event);
    int owner;

    if (event->action == BLOCK_QUEUE)
        return programs->queuing;
    if (event->operation == DISK_FLUSH)
        return take_flush_asker(programs, event->station);
    /* Multipath remaps whole requests, for which no bio is queued below. */
    owner = take_remapped(programs, place);
    return owner == ROSTER_OTHER ? take_queued(programs, place) : owner;
}
