/* The kernel's table only grows, so each of its entries keeps one place here. */
#include "follow/devices.h"

#include <bpf/bpf.h>

#include "follow/headcount.h"

static struct used_device *place_of(struct devices *devices, uint64_t key)
{
    for (size_t i = 0; i < devices->count; i++)
        if (devices->used[i].key == key)
            return &devices->used[i];
    if (devices->count == DEVICES_MAX)
        return NULL;
    devices->used[devices->count].key = key;
    return &devices->used[devices->count++];
}

static int add_device(struct used_device *used, struct followed_device *device, struct work *work)
{
    struct work_entry *entry;
    bool has_grown = false;

    used->number = device->number;
    for (size_t i = 0; i < DEVICE_SUMS; i++) {
        used->grown[i] = growth(&used->sums[i], device->sums[i]);
        has_grown |= used->grown[i] > 0;
    }
    if (!has_grown)
        return 0;
    device->name[DEVICE_NAME_SIZE - 1] = '\0';
    entry = work_entry(work, device->number ? WORK_DISK : WORK_LINK, 0, device->name);
    for (size_t i = 0; entry && i < DEVICE_SUMS; i++)
        entry->sums[i] += used->grown[i];
    return entry ? 0 : -ENOMEM;
}

int devices_add(struct devices *devices, struct work *work)
{
    int result = 0;

    for (uint64_t key = 0, *after = NULL; !result; after = &key) {
        struct followed_device device;
        struct used_device *used;

        result = bpf_map_get_next_key(devices->map, after, &key);
        if (!result)
            result = bpf_map_lookup_elem(devices->map, &key, &device);
        if (!result && (used = place_of(devices, key)))
            result = add_device(used, &device, work);
    }
    return result == -ENOENT ? 0 : result;
}
