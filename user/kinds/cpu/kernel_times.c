/* Parses the "cpuN" lines of /proc/stat. */
#include "kinds/cpu/kernel_times.h"

#include <ctype.h>
#include <errno.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/units.h"

/* The two columns for guests that follow are part of USER and NICE. */
enum column {
    USER,
    NICE,
    SYSTEM,
    IDLE,
    IOWAIT,
    IRQ,
    SOFTIRQ,
    STEAL,
    COLUMNS,
};

int64_t kernel_times_step_ns(void)
{
    return NS_PER_SECOND / sysconf(_SC_CLK_TCK);
}

FILE *kernel_times_open(void)
{
    FILE *file = fopen("/proc/stat", "re");
    struct statfs system;

    if (file && (fstatfs(fileno(file), &system) || system.f_type != PROC_SUPER_MAGIC)) {
        fclose(file);
        return NULL;
    }
    return file;
}

static struct kernel_times parse_columns(char *text)
{
    int64_t ns[COLUMNS], step = kernel_times_step_ns();

    for (size_t column = 0; column < COLUMNS; column++)
        ns[column] = (int64_t)(strtoull(text, &text, 10) * step);
    return (struct kernel_times){
        .is_online = true,
        .idle = ns[IDLE] + ns[IOWAIT],
        .tasks = ns[USER] + ns[NICE] + ns[SYSTEM],
        .interrupts = ns[IRQ] + ns[SOFTIRQ],
        .stolen = ns[STEAL],
    };
}

int kernel_times_read(FILE *file, struct kernel_times *cpus, uint32_t count)
{
    char line[256], *columns;

    memset(cpus, 0, count * sizeof(*cpus));
    /* Without the flush, the C library may serve the old text from its buffer. */
    if (fflush(file) || fseek(file, 0, SEEK_SET))
        return -EIO;
    while (fgets(line, sizeof(line), file) && strncmp(line, "cpu", 3) == 0) {
        unsigned long cpu = strtoul(line + 3, &columns, 10);

        if (isdigit((unsigned char)line[3]) && cpu < count)
            cpus[cpu] = parse_columns(columns);
    }
    return ferror(file) ? -EIO : 0;
}
