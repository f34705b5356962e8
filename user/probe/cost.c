/*
 * Reads a probe's memory from /proc/self/fdinfo, and its run time from the kernel's BPF statistics.
 */
#include "probe/cost.h"

#include <bpf/bpf.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* What the kernel charges for a map or a program. 0 without /proc. */
static uint64_t locked_bytes(int fd)
{
    static const char field[] = "memlock:";
    uint64_t bytes = 0;
    char line[128];
    FILE *info;

    snprintf(line, sizeof(line), "/proc/self/fdinfo/%d", fd);
    info = fopen(line, "re");
    if (!info)
        return 0;
    while (fgets(line, sizeof(line), info))
        if (strncmp(line, field, strlen(field)) == 0)
            bytes = strtoull(line + strlen(field), NULL, 10);
    fclose(info);
    return bytes;
}

uint64_t object_kernel_bytes(const struct bpf_object *object)
{
    struct bpf_program *program;
    struct bpf_map *map;
    uint64_t bytes = 0;

    bpf_object__for_each_map(map, object) bytes += locked_bytes(bpf_map__fd(map));
    bpf_object__for_each_program(program, object) bytes += locked_bytes(bpf_program__fd(program));
    return bytes;
}

void add_run_time(struct live_cost *cost, const struct bpf_object *object)
{
    struct bpf_program *program;

    bpf_object__for_each_program(program, object)
    {
        struct bpf_prog_info info = {0};
        uint32_t size = sizeof(info);
        int fd = bpf_program__fd(program);

        if (fd < 0 || bpf_obj_get_info_by_fd(fd, &info, &size))
            continue;
        cost->program_runs += info.run_cnt;
        cost->program_ns += info.run_time_ns;
    }
}
