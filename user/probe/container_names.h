/* The names that container runtimes keep in their files, by a container's id or a pod's uid. */
#pragma once

#include <stdbool.h>

#define CONTAINER_ID_LENGTH 64

enum name_store {
    STORE_KUBERNETES, /* "namespace/pod/container", or for a pod's uid "namespace/pod". */
    STORE_DOCKER,
    STORE_PODMAN,
    STORE_NERDCTL,
    STORE_COUNT,
};

struct container_names;

/* Reads every store below the folder `root`. NULL without memory. */
struct container_names *container_names_new(const char *root);
void container_names_free(struct container_names *names);
/* Starts a new round. In each, a store is read at most once, and only for an id that it lacks. */
void container_names_refresh(struct container_names *names);
/* `stores` has a bit for each to look in. The text lasts until the next call. NULL if unknown. */
const char *container_name(struct container_names *names, unsigned stores, const char *id);
