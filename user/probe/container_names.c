/*
 * Keeps a table of names for each store, and reads the store again when an id is missing. Names
 * stay when their files become unreadable, as they do once `serve` is no longer root. Nothing in
 * the files is trusted, and whatever cannot be read, for lack of memory too, just gives no name.
 */
#include "probe/container_names.h"

#include <dirent.h>
#include <fcntl.h>
#include <jansson.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/text.h"
#include "core/owner.h"

/* A table that reaches this size is emptied before it is filled again, which forgets the dead. */
#define NAMES_MAX 16384
/* Room for some 3,000 containers in Podman's list. Parsed, a file can take 50 times its size. */
#define FILE_SIZE_MAX (2 << 20)
/* What one reading of one store may take, so that it cannot hold up a drain for long. */
#define ENTRIES_PER_READING 65536
#define BYTES_PER_READING (32 << 20)
/* An id that stays unknown, as a pod's sandbox does, causes readings ever more seldom. */
#define ROUNDS_BETWEEN_READINGS_MAX 64

enum {
    CONTAINER_LOGS,
    POD_LOGS,
    LOG_FOLDERS
};
static const char *const log_folders[LOG_FOLDERS] = {"var/log/containers", "var/log/pods"};

struct container_names {
    int root;
    /* A folder that is open can still be listed by a user who could no longer open it. */
    int held_folders[LOG_FOLDERS];
    json_t *tables[STORE_COUNT]; /* JSON objects, used as hash tables. */
    json_int_t round, read_in_round[STORE_COUNT];
    json_t *missing; /* For each id: the round it was first missed, and when to look again. */
};

/* One reading of one store. */
struct search {
    const struct container_names *names;
    json_t *table;
    size_t entries, bytes;
};

typedef void visitor(struct search *search, int folder, const char *entry);

static void learn(struct search *search, const char *id, const char *name)
{
    char printable[OWNER_LABEL_SIZE];

    if (!id || !name || !*name || strlen(id) > CONTAINER_ID_LENGTH ||
        json_object_size(search->table) >= NAMES_MAX)
        return;
    copy_printable(printable, sizeof(printable), name);
    json_object_set_new(search->table, id, json_string(printable));
}

static int open_folder(int parent, const char *path)
{
    return openat(parent, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

static void close_if_open(int fd)
{
    if (fd >= 0)
        close(fd);
}

/* Takes over `folder`, which may be a failure to open one. */
static void visit_all(struct search *search, int folder, visitor *visit)
{
    DIR *listing = folder < 0 ? NULL : fdopendir(folder);
    const struct dirent *entry;

    if (!listing) {
        close_if_open(folder);
        return;
    }
    rewinddir(listing);
    while (search->entries++ < ENTRIES_PER_READING && (entry = readdir(listing)))
        if (*entry->d_name != '.')
            visit(search, folder, entry->d_name);
    closedir(listing);
}

/* The text of a small regular file, to be freed, or NULL. Opening a FIFO or a device might block.
 */
static char *read_file(struct search *search, int folder, const char *path)
{
    struct stat status;
    char *text;
    int fd;

    if (fstatat(folder, path, &status, 0) || !S_ISREG(status.st_mode) ||
        status.st_size > FILE_SIZE_MAX || search->bytes > BYTES_PER_READING)
        return NULL;
    search->bytes += status.st_size;
    fd = openat(folder, path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (fd < 0)
        return NULL;
    text = calloc(status.st_size + 1, 1);
    if (text && read(fd, text, status.st_size) < 0)
        *text = '\0';
    close(fd);
    return text;
}

static json_t *read_json(struct search *search, int folder, const char *path)
{
    char *text = read_file(search, folder, path);
    json_t *value = text ? json_loads(text, JSON_ALLOW_NUL | JSON_DECODE_INT_AS_REAL, NULL) : NULL;

    free(text);
    return value;
}

static const char *text_of(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

static const char *without_slashes(const char *path)
{
    return path ? path + strspn(path, "/") : NULL;
}

/* Splits "A_B_C" in place. No name in Kubernetes has an underscore. */
static bool split_in_three(char *text, char *parts[3])
{
    for (int i = 0; i < 3; i++)
        parts[i] = strsep(&text, "_");
    return parts[2] && !text;
}

/* POD_NAMESPACE_CONTAINER-ID.log */
static void visit_container_log(struct search *search, int folder, const char *entry)
{
    char text[NAME_MAX + 1], name[NAME_MAX + 1], *parts[3], *id;

    (void)folder;
    copy_text(text, sizeof(text), entry);
    if (!split_in_three(text, parts) || !(id = strrchr(parts[2], '-')))
        return;
    *id++ = '\0';
    id[strcspn(id, ".")] = '\0';
    snprintf(name, sizeof(name), "%s/%s/%s", parts[1], parts[0], parts[2]);
    learn(search, id, name);
}

/* NAMESPACE_POD_UID */
static void visit_pod_logs(struct search *search, int folder, const char *entry)
{
    char text[NAME_MAX + 1], name[NAME_MAX + 1], *parts[3];

    (void)folder;
    copy_text(text, sizeof(text), entry);
    if (!split_in_three(text, parts))
        return;
    snprintf(name, sizeof(name), "%s/%s", parts[0], parts[1]);
    learn(search, parts[2], name);
}

static void read_kubernetes(struct search *search)
{
    for (int i = 0; i < LOG_FOLDERS; i++) {
        int folder = open_folder(search->names->root, log_folders[i]);

        if (folder < 0 && search->names->held_folders[i] >= 0)
            folder = fcntl(search->names->held_folders[i], F_DUPFD_CLOEXEC, 0);
        visit_all(search, folder, i == POD_LOGS ? visit_pod_logs : visit_container_log);
    }
}

static void visit_docker_container(struct search *search, int folder, const char *id)
{
    char path[PATH_MAX];
    json_t *config;

    if (json_object_get(search->table, id))
        return;
    snprintf(path, sizeof(path), "%s/config.v2.json", id);
    config = read_json(search, folder, path);
    learn(search, id, without_slashes(text_of(config, "Name")));
    json_decref(config);
}

static void read_docker(struct search *search)
{
    int root = search->names->root;
    json_t *settings = read_json(search, root, "etc/docker/daemon.json");
    const char *chosen = without_slashes(text_of(settings, "data-root"));
    const char *data_roots[] = {chosen && *chosen ? chosen : "var/lib/docker",
                                "var/snap/docker/common/var-lib-docker"};

    for (size_t i = 0; i < ARRAY_LENGTH(data_roots); i++) {
        char path[PATH_MAX];

        snprintf(path, sizeof(path), "%s/containers", data_roots[i]);
        visit_all(search, open_folder(root, path), visit_docker_container);
    }
    json_decref(settings);
}

/* DRIVER-containers. The second list has those that were started with --rm, or by Quadlet. */
static void visit_podman_folder(struct search *search, int folder, const char *entry)
{
    static const char *const lists[] = {"containers.json", "volatile-containers.json"};

    for (size_t i = 0; strstr(entry, "-containers") && i < ARRAY_LENGTH(lists); i++) {
        char path[PATH_MAX];
        json_t *list;

        snprintf(path, sizeof(path), "%s/%s", entry, lists[i]);
        list = read_json(search, folder, path);
        for (size_t at = 0; at < json_array_size(list); at++) {
            const json_t *container = json_array_get(list, at);

            learn(search, text_of(container, "id"),
                  json_string_value(json_array_get(json_object_get(container, "names"), 0)));
        }
        json_decref(list);
    }
}

static void read_podman(struct search *search)
{
    int root = search->names->root;
    char *settings = read_file(search, root, "etc/containers/storage.conf");
    char path[512] = "var/lib/containers/storage";

    for (char *rest = settings, *line; (line = strsep(&rest, "\n"));)
        if (sscanf(line, " graphroot = %*[\"']%511[^\"']", path) == 1)
            break;
    free(settings);
    visit_all(search, open_folder(root, without_slashes(path)), visit_podman_folder);
}

/* DATA_STORE/names/NAMESPACE/NAME holds the id. */
static void visit_nerdctl_name(struct search *search, int folder, const char *name)
{
    char *id = read_file(search, folder, name);

    if (id)
        id[strcspn(id, "\n")] = '\0';
    learn(search, id, name);
    free(id);
}

static void visit_nerdctl_namespace(struct search *search, int folder, const char *entry)
{
    visit_all(search, open_folder(folder, entry), visit_nerdctl_name);
}

static void visit_nerdctl_store(struct search *search, int folder, const char *entry)
{
    char path[PATH_MAX];

    snprintf(path, sizeof(path), "%s/names", entry);
    visit_all(search, open_folder(folder, path), visit_nerdctl_namespace);
}

static void read_nerdctl(struct search *search)
{
    visit_all(search, open_folder(search->names->root, "var/lib/nerdctl"), visit_nerdctl_store);
}

static void read_store(struct container_names *names, enum name_store store)
{
    static void (*const readers[STORE_COUNT])(struct search * search) = {
        [STORE_KUBERNETES] = read_kubernetes,
        [STORE_DOCKER] = read_docker,
        [STORE_PODMAN] = read_podman,
        [STORE_NERDCTL] = read_nerdctl,
    };
    struct search search = {.names = names, .table = names->tables[store]};

    if (names->root < 0 || names->read_in_round[store] == names->round)
        return;
    names->read_in_round[store] = names->round;
    if (json_object_size(search.table) >= NAMES_MAX)
        json_object_clear(search.table);
    readers[store](&search);
}

struct container_names *container_names_new(const char *root)
{
    struct container_names *names = calloc(1, sizeof(*names));
    bool has_memory;

    if (!names)
        return NULL;
    names->root = open(*root ? root : "/", O_PATH | O_DIRECTORY | O_CLOEXEC);
    for (int i = 0; i < LOG_FOLDERS; i++)
        names->held_folders[i] = names->root < 0 ? -1 : open_folder(names->root, log_folders[i]);
    names->missing = json_object();
    has_memory = names->missing != NULL;
    names->round = 1;
    for (enum name_store store = 0; store < STORE_COUNT && has_memory; store++) {
        names->tables[store] = json_object();
        has_memory = names->tables[store] != NULL;
        read_store(names, store);
    }
    if (has_memory)
        return names;
    container_names_free(names);
    return NULL;
}

void container_names_free(struct container_names *names)
{
    if (!names)
        return;
    close_if_open(names->root);
    for (int i = 0; i < LOG_FOLDERS; i++)
        close_if_open(names->held_folders[i]);
    for (enum name_store store = 0; store < STORE_COUNT; store++)
        json_decref(names->tables[store]);
    json_decref(names->missing);
    free(names);
}

void container_names_refresh(struct container_names *names)
{
    names->round++;
}

/* Whether to look for a missing id now. Each wait is a quarter of the time it has been missed. */
static bool is_due(struct container_names *names, const char *id)
{
    json_t *known = json_object_get(names->missing, id);
    json_int_t first = known ? json_integer_value(json_array_get(known, 0)) : names->round;
    json_int_t wait = 1 + (names->round - first) / 4;

    if (names->round < json_integer_value(json_array_get(known, 1)))
        return false;
    if (wait > ROUNDS_BETWEEN_READINGS_MAX)
        wait = ROUNDS_BETWEEN_READINGS_MAX;
    if (json_object_size(names->missing) >= NAMES_MAX)
        json_object_clear(names->missing);
    json_object_set_new(names->missing, id, json_pack("[II]", first, names->round + wait));
    return true;
}

static const char *look_up(const struct container_names *names, unsigned stores, const char *id)
{
    const char *name = NULL;

    for (enum name_store store = 0; store < STORE_COUNT && !name; store++)
        if (stores & 1U << store)
            name = text_of(names->tables[store], id);
    return name;
}

const char *container_name(struct container_names *names, unsigned stores, const char *id)
{
    const char *name = look_up(names, stores, id);

    if (name || !is_due(names, id))
        return name;
    for (enum name_store store = 0; store < STORE_COUNT; store++)
        if (stores & 1U << store)
            read_store(names, store);
    return look_up(names, stores, id);
}
