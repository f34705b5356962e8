/*
 * The disk probe, put together from its groups of programs. docs/disks.md says what counts as
 * a job, and why.
 */
#include "bpf/common/stations.h"

#include <bpf/bpf_tracing.h>

#include "bpf/disk/bios.h"
#include "bpf/disk/requests.h"
#include "bpf/disk/upkeep.h"
