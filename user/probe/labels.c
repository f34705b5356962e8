/*
 * Walks down a cgroup's path. Each container or machine on the way adds its name to the label, and
 * the unit that comes after the last of them ends it: "web/nginx.service".
 */
#include "probe/labels.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "core/owner.h"
#include "probe/container_names.h"

#define DIGITS "0123456789"
#define HEX_DIGITS DIGITS "abcdef"
#define SHORT_ID_LENGTH 12
/* A pod's uid is a UUID, or for a static pod a hash without dashes. */
#define POD_UID_LENGTH 36
#define POD_HASH_LENGTH 32
#define TEXT_SIZE OWNER_CGROUP_SIZE
#define EVERY_STORE ((1U << STORE_COUNT) - 1)

struct labeller {
    struct container_names *names;
};

/* What the steps of a path have told so far. */
struct walk {
    struct container_names *names;
    const char *parent;
    bool is_in_kubernetes, is_final;
    char containers[TEXT_SIZE]; /* Their names, outermost first. */
    /* The rest is what came after the last container. */
    char pod[POD_UID_LENGTH + 1];
    char unit[TEXT_SIZE]; /* With the steps below it. */
    char user[16];        /* Whose own systemd runs the unit. */
};

/* How a runtime writes the step before a container's id. The first that fits counts. */
static const struct runtime {
    const char *prefix, *name;
    unsigned stores;
    bool is_monitor; /* The cgroup holds the container's conmon, and not the container. */
} runtimes[] = {
    {"docker-", "docker", 1U << STORE_DOCKER, false},
    {":docker:", "docker", 1U << STORE_DOCKER, false},
    {"libpod-", "podman", 1U << STORE_PODMAN, false},
    {"libpod-payload-", "podman", 1U << STORE_PODMAN, false},
    {"libpod-conmon-", "podman", 1U << STORE_PODMAN, true},
    {"crio-", "cri-o", 1U << STORE_KUBERNETES, false},
    {"crio-conmon-", "cri-o", 1U << STORE_KUBERNETES, true},
    {"cri-containerd-", "containerd", 1U << STORE_KUBERNETES, false},
    {":cri-containerd:", "containerd", 1U << STORE_KUBERNETES, false},
    {"nerdctl-", "nerdctl", 1U << STORE_NERDCTL, false},
    {"", "container", EVERY_STORE, false},
};

/* What follows the prefix, or NULL. */
static char *after(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) ? NULL : (char *)text + strlen(prefix);
}

static bool ends_with(const char *text, const char *suffix)
{
    size_t length = strlen(text);

    return length >= strlen(suffix) && strcmp(text + length - strlen(suffix), suffix) == 0;
}

static bool cut_suffix(char *text, const char *suffix)
{
    bool has_it = ends_with(text, suffix);

    if (has_it)
        text[strlen(text) - strlen(suffix)] = '\0';
    return has_it;
}

static void append(char text[TEXT_SIZE], const char *separator, const char *more)
{
    if (*text)
        copy_text(text + strlen(text), TEXT_SIZE - strlen(text), separator);
    copy_text(text + strlen(text), TEXT_SIZE - strlen(text), more);
}

/* systemd writes \x2d for a dash that is part of a name, and so for any other odd byte. */
static void unescape(char *text)
{
    for (char *at = text; (at = strstr(at, "\\x")); at++) {
        char digits[3] = "";

        copy_text(digits, sizeof(digits), at + 2);
        if (strspn(digits, HEX_DIGITS) < 2 || strcmp(digits, "00") == 0)
            continue;
        *at = (char)strtol(digits, NULL, 16);
        memmove(at + 1, at + 4, strlen(at + 4) + 1);
    }
}

static void enter(struct walk *walk, const char *name)
{
    append(walk->containers, "/", name);
    *walk->pod = *walk->unit = *walk->user = '\0';
}

/* podUID, or kubepods-burstable-podUID.slice with underscores for the uid's dashes. */
static void note_pod(struct walk *walk, const char *step)
{
    walk->is_in_kubernetes |= strstr(step, "kubepods") != NULL;
    for (const char *at = step; walk->is_in_kubernetes && (at = strstr(at, "pod")); at++) {
        const char *uid = at + strlen("pod");
        size_t length = strspn(uid, HEX_DIGITS "-_");

        if (length != POD_UID_LENGTH && length != POD_HASH_LENGTH)
            continue;
        copy_text(walk->pod, length + 1, uid);
        for (char *dash = walk->pod; (dash = strchr(dash, '_'));)
            *dash = '-';
    }
}

static const char *name_of_pod(const struct walk *walk)
{
    return *walk->pod ? container_name(walk->names, 1U << STORE_KUBERNETES, walk->pod) : NULL;
}

static const struct runtime *runtime_of(const char *prefix, const char *parent)
{
    /* Docker's cgroupfs driver writes /docker/ID. */
    if (!*prefix && strcmp(parent, "docker") == 0)
        prefix = "docker-";
    for (size_t i = 0; i < ARRAY_LENGTH(runtimes); i++)
        if (*runtimes[i].prefix == ':' ? ends_with(prefix, runtimes[i].prefix)
                                       : strcmp(prefix, runtimes[i].prefix) == 0)
            return &runtimes[i];
    return NULL;
}

static void enter_container(struct walk *walk, const struct runtime *runtime, const char *id)
{
    unsigned stores = *walk->pod ? 1U << STORE_KUBERNETES : runtime->stores;
    const char *name = container_name(walk->names, stores, id);
    char stand_in[TEXT_SIZE];

    if (!name) {
        const char *pod = name_of_pod(walk);

        snprintf(stand_in, sizeof(stand_in), "%s%c%.*s", pod ? pod : runtime->name, pod ? '/' : ' ',
                 SHORT_ID_LENGTH, id);
        walk->is_final = false;
    }
    enter(walk, name ? name : stand_in);
    if (runtime->is_monitor)
        append(walk->containers, " ", "(monitor)");
}

static bool take_container(struct walk *walk, const char *step)
{
    char prefix[TEXT_SIZE], id[CONTAINER_ID_LENGTH + 1];
    const struct runtime *runtime;
    size_t length;

    copy_text(prefix, sizeof(prefix), step);
    cut_suffix(prefix, ".scope");
    length = strlen(prefix);
    if (length < CONTAINER_ID_LENGTH)
        return false;
    copy_text(id, sizeof(id), prefix + length - CONTAINER_ID_LENGTH);
    prefix[length - CONTAINER_ID_LENGTH] = '\0';
    runtime =
        strspn(id, HEX_DIGITS) == CONTAINER_ID_LENGTH ? runtime_of(prefix, walk->parent) : NULL;
    if (runtime)
        enter_container(walk, runtime, id);
    return runtime != NULL;
}

static bool take_lxc(struct walk *walk, const char *step)
{
    const char *monitored = after(step, "lxc.monitor."), *name = after(step, "lxc.payload.");

    if (strcmp(walk->parent, "lxc") == 0 || strcmp(walk->parent, "lxc.payload") == 0)
        name = step;
    if (strcmp(walk->parent, "lxc.monitor") == 0)
        monitored = step;
    if (name || monitored)
        enter(walk, name ? name : monitored);
    if (monitored)
        append(walk->containers, " ", "(monitor)");
    return name || monitored;
}

/* libvirt calls a machine DRIVER-NUMBER-NAME. */
static const char *without_driver(const char *machine)
{
    const char *number = after(machine, "qemu-");
    size_t digits;

    if (!number && !(number = after(machine, "lxc-")))
        return machine;
    digits = strspn(number, DIGITS);
    return digits && number[digits] == '-' ? number + digits + 1 : machine;
}

static bool take_machine(struct walk *walk, const char *step)
{
    char text[TEXT_SIZE], *name = NULL;

    copy_text(text, sizeof(text), step);
    if (cut_suffix(text, ".libvirt-qemu") || cut_suffix(text, ".libvirt-lxc"))
        name = text;
    else if (cut_suffix(text, ".service"))
        name = after(text, "systemd-nspawn@");
    else if (cut_suffix(text, ".scope") && strcmp(walk->parent, "machine.slice") == 0)
        name = after(text, "machine-");
    if (!name || !*name)
        return false;
    unescape(name);
    enter(walk, without_driver(name));
    return true;
}

static bool is_unit(const char *step)
{
    static const char *const types[] = {".service", ".scope", ".socket", ".mount", ".swap"};

    for (size_t i = 0; i < ARRAY_LENGTH(types); i++)
        if (ends_with(step, types[i]))
            return true;
    return false;
}

/* Slices only sort units, so one is named only where the path ends in it. */
static void take_unit(struct walk *walk, const char *step, bool is_last)
{
    const char *user = after(step, "user@");
    size_t digits = user ? strspn(user, DIGITS) : 0;
    char name[TEXT_SIZE];

    if (!is_last && !*walk->unit && digits && digits < sizeof(walk->user) &&
        strcmp(user + digits, ".service") == 0) {
        copy_text(walk->user, digits + 1, user);
    } else if (*walk->unit || is_unit(step) || (is_last && ends_with(step, ".slice"))) {
        /* systemd puts an underscore before a name that could clash with a cgroup's files. */
        copy_text(name, sizeof(name), step + (*step == '_' && !*walk->unit));
        unescape(name);
        append(walk->unit, "/", name);
    }
}

/* The label so far is in `containers`. */
static void finish(struct walk *walk)
{
    char text[TEXT_SIZE];

    if (*walk->pod) {
        const char *pod = name_of_pod(walk);

        snprintf(text, sizeof(text), "pod %.*s", (int)strcspn(walk->pod, "-"), walk->pod);
        walk->is_final &= pod != NULL;
        enter(walk, pod ? pod : text);
    }
    if (*walk->unit)
        append(walk->containers, "/", walk->unit);
    if (*walk->user) {
        snprintf(text, sizeof(text), *walk->unit ? "(user %s)" : "user@%s.service", walk->user);
        append(walk->containers, *walk->unit ? " " : "/", text);
    }
}

bool labeller_label(struct labeller *labeller, const char *cgroup, char *label, size_t size)
{
    struct walk walk = {.names = labeller->names, .parent = "", .is_final = true};
    char path[2 * TEXT_SIZE], *rest = path;

    copy_text(path, sizeof(path), cgroup);
    for (const char *step; (step = strsep(&rest, "/"));) {
        if (!*step)
            continue;
        note_pod(&walk, step);
        if (!take_container(&walk, step) && !take_lxc(&walk, step) && !take_machine(&walk, step))
            take_unit(&walk, step, !rest || !*rest);
        walk.parent = step;
    }
    finish(&walk);
    /* A bare slash reads badly in a sentence. */
    copy_printable(label, size, strcmp(cgroup, "/") == 0 ? "root cgroup" : walk.containers);
    return walk.is_final;
}

struct labeller *labeller_new(const char *root)
{
    struct labeller *labeller = malloc(sizeof(*labeller));

    if (labeller && (labeller->names = container_names_new(root)))
        return labeller;
    free(labeller);
    return NULL;
}

void labeller_free(struct labeller *labeller)
{
    if (labeller)
        container_names_free(labeller->names);
    free(labeller);
}

void labeller_refresh(struct labeller *labeller)
{
    container_names_refresh(labeller->names);
}
