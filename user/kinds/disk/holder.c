/* The probe copies the holder while bios wait, since its cgroup may be gone by the next drain. */
#include "kinds/disk/holder.h"

#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "bpf/disk/maps.h"
#include "probe/trail.h"

/* A copy is whole if the next one finds that no change has begun since. */
static bool copy_holder(const struct bpf_map *holders, uint32_t row, struct holder *holder)
{
    struct holder next;

    for (int attempt = 0; attempt < 3; attempt++)
        if (!bpf_map__lookup_elem(holders, &row, sizeof(row), holder, sizeof(*holder), 0) &&
            !bpf_map__lookup_elem(holders, &row, sizeof(row), &next, sizeof(next), 0) &&
            holder->changes % 2 == 0 && holder->changes == next.changes)
            return holder->changes != 0;
    return false;
}

static void write_limit(const struct holder *holder, char *text, size_t size)
{
    bool limits_bios = holder->bios_per_second != UINT32_MAX;
    bool limits_bytes = holder->bytes_per_second != UINT64_MAX;
    const char *what = holder->is_for_writes ? "writes" : "reads";
    struct human bytes = human_bytes((double)holder->bytes_per_second);

    if (limits_bios && limits_bytes)
        snprintf(text, size, "%u %s/s, %.12s/s", holder->bios_per_second, what, bytes.text);
    else if (limits_bios)
        snprintf(text, size, "%u %s/s", holder->bios_per_second, what);
    else if (limits_bytes)
        snprintf(text, size, "%.12s/s of %s", bytes.text, what);
    else
        copy_text(text, size, "since lifted");
}

/* A path's end tells more than its start. */
static void write_path(const char *path, char *text, size_t size)
{
    size_t length = strlen(path), dots = length < size ? 0 : 3;

    memset(text, '.', dots);
    copy_printable(text + dots, size - dots, dots ? path + length - (size - dots - 1) : path);
}

void holder_read(const struct bpf_map *holders, uint32_t row, struct station_facts *facts)
{
    char room[TRAIL_PATH_SIZE];
    struct holder holder;

    if (!copy_holder(holders, row, &holder) || holder.cgroup.bytes > PATH_BYTES_MAX)
        return;
    /* Recordings compare the facts byte by byte. */
    memset(facts->holder, 0, sizeof(facts->holder));
    memset(facts->holder_limit, 0, sizeof(facts->holder_limit));
    write_path(trail_path(room, &holder.cgroup), facts->holder, sizeof(facts->holder));
    write_limit(&holder, facts->holder_limit, sizeof(facts->holder_limit));
}
