/*
 * What users call a cgroup: a systemd unit, a container, a pod or a virtual machine. It is told
 * from the path and from the runtimes' own files, with no daemon and no socket.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct labeller;

/*
 * `root` is "" on a real machine; tests pass a folder. Call it before privileges are dropped: it
 * learns the names of the containers that exist, which may be unreadable later. NULL without
 * memory.
 */
struct labeller *labeller_new(const char *root);
void labeller_free(struct labeller *labeller);

/* Once a drain. It reads nothing itself, but lets the next unknown container cause a search. */
void labeller_refresh(struct labeller *labeller);
/*
 * Writes printable UTF-8, which is empty for a path that follows no known pattern. False means that
 * a better label may turn up later, so ask again after a refresh. Asking often is cheap.
 */
bool labeller_label(struct labeller *labeller, const char *cgroup, char *label, size_t size);
