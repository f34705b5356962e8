/* The disk probe. docs/disks.md says what counts as a job, and why. */
#include "stations.h"

#include <bpf/bpf_tracing.h>

#include "disk_bios.h"
#include "disk_requests.h"
#include "disk_upkeep.h"
