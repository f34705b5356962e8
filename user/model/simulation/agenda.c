/* Item i is due no later than its children, 2i + 1 and 2i + 2. */
#include "model/simulation/agenda.h"

#include <errno.h>
#include <stdlib.h>

int agenda_add(struct agenda *agenda, double time, uint32_t who)
{
    size_t at = agenda->count;

    if (agenda->count == agenda->room) {
        size_t room = 2 * agenda->room + 16;
        struct appointment *items = reallocarray(agenda->items, room, sizeof(*items));

        if (!items)
            return -ENOMEM;
        agenda->items = items;
        agenda->room = room;
    }
    for (; at && agenda->items[(at - 1) / 2].time > time; at = (at - 1) / 2)
        agenda->items[at] = agenda->items[(at - 1) / 2];
    agenda->items[at] = (struct appointment){time, who};
    agenda->count++;
    return 0;
}

static void replace_first(struct agenda *agenda, struct appointment item)
{
    struct appointment *items = agenda->items;
    size_t at = 0;

    for (size_t child = 1; child < agenda->count; child = 2 * at + 1) {
        child += child + 1 < agenda->count && items[child + 1].time < items[child].time;
        if (items[child].time >= item.time)
            break;
        items[at] = items[child];
        at = child;
    }
    items[at] = item;
}

uint32_t agenda_take_first(struct agenda *agenda)
{
    uint32_t who = agenda->items[0].who;

    replace_first(agenda, agenda->items[--agenda->count]);
    return who;
}

void agenda_postpone_first(struct agenda *agenda, double time)
{
    replace_first(agenda, (struct appointment){time, agenda->items[0].who});
}

void agenda_free(struct agenda *agenda)
{
    free(agenda->items);
    *agenda = (struct agenda){0};
}
