/* Counts the requests that were in flight before the probe was attached. */
#pragma once

#include "kinds/disk/sysfs.h"
#include "probe/table.h"

struct bpf_program;

int disk_adopt(const struct bpf_program *adopter, struct station_table *table,
               const struct disk *disk, struct error *error);
