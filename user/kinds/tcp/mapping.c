/* Gives the probe a pipe and a socket to find, and guesses how far apart they are in memory. */
#include "kinds/tcp/mapping.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/clock.h"
#include "bpf/tcp/maps.h"
#include "probe/probe.h"

/* The most memory that x86-64 maps with four levels of page tables. */
#define DISTANCE_MAX_GIB 65536

/* Nearest first, so that the guesses are few on any but a huge machine. */
static bool guess(const struct bpf_program *try_mapping, struct page_search search)
{
    struct error ignored;
    int result = 0;

    while (result == 0 && search.gibibytes <= DISTANCE_MAX_GIB) {
        result = probe_run(try_mapping, &search, sizeof(search), &ignored);
        search.gibibytes = (search.gibibytes <= 0) - search.gibibytes;
    }
    return result > 0;
}

bool mapping_find(const struct bpf_program *try_mapping)
{
    struct page_search search = {.marker = ~(uint64_t)monotonic_ns()};
    bool is_found = false;
    int ends[2];

    if (pipe2(ends, O_CLOEXEC))
        return false;
    search.pipe = ends[0];
    search.socket = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (search.socket >= 0) {
        is_found = write(ends[1], &search.marker, sizeof(search.marker)) == sizeof(search.marker) &&
                   guess(try_mapping, search);
        close(search.socket);
    }
    close(ends[0]);
    close(ends[1]);
    return is_found;
}
