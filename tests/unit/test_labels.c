/* What cgroups are called, on a mock of the runtimes' files. */
#include "jobs.h"

#include <ftw.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/owner.h"
#include "probe/labels.h"

#define TAIL "0123456789abcdef0123456789abcdef0123456789abcdef0123"
#define ID_A "aaaaaaaaaaaa" TAIL
#define ID_B "bbbbbbbbbbbb" TAIL
#define ID_C "cccccccccccc" TAIL
#define UID "74c13223-5a00-11e9-b385-42010a80018d"
#define SLICE_UID "74c13223_5a00_11e9_b385_42010a80018d"
#define STATIC_UID "5d9cbaefb04d010ef92a918b71679dfe"
#define DOCKER_CONFIG(id) "var/lib/docker/containers/" id "/config.v2.json"
#define USER_MANAGER "/user.slice/user-1000.slice/user@1000.service"
#define NOBODY 65534

struct machine {
    char root[64], path[PATH_MAX];
    struct labeller *labeller;
};

static int make_machine(void **state)
{
    struct machine *machine = calloc(1, sizeof(*machine));

    *state = machine;
    if (!machine)
        return -1;
    snprintf(machine->root, sizeof(machine->root), "/tmp/opstat-labels-XXXXXX");
    return mkdtemp(machine->root) ? chmod(machine->root, 0755) : -1;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    return remove(path);
}

static int remove_machine(void **state)
{
    struct machine *machine = *state;
    int result = seteuid(getuid()) || nftw(machine->root, remove_entry, 16, FTW_DEPTH | FTW_PHYS);

    labeller_free(machine->labeller);
    free(machine);
    return result;
}

/* The whole path, with the folders on the way made. */
static const char *place(struct machine *machine, const char *path)
{
    snprintf(machine->path, sizeof(machine->path), "%s/%s", machine->root, path);
    for (char *slash = machine->path + strlen(machine->root); (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        assert_true(mkdir(machine->path, 0755) == 0 || errno == EEXIST);
        *slash = '/';
    }
    return machine->path;
}

/* The text, and then blanks up to `size`. */
static void put_padded(struct machine *machine, const char *path, const char *text, int size)
{
    FILE *file = fopen(place(machine, path), "w");

    assert_non_null(file);
    assert_true(fprintf(file, "%-*s", size, text) >= 0);
    assert_int_equal(fclose(file), 0);
}

static void put(struct machine *machine, const char *path, const char *text)
{
    put_padded(machine, path, text, 0);
}

static void start(struct machine *machine)
{
    machine->labeller = labeller_new(machine->root);
    assert_non_null(machine->labeller);
}

static void check(struct machine *machine, const char *cgroup, const char *expected, bool is_final)
{
    char label[OWNER_LABEL_SIZE];
    bool was_final = labeller_label(machine->labeller, cgroup, label, sizeof(label));

    assert_string_equal(label, expected);
    assert_int_equal(was_final, is_final);
}

static void paths_alone_name_units_and_machines(void **state)
{
    static const char *const cases[][2] = {
        {"/system.slice/postgresql.service", "postgresql.service"},
        {"/system.slice/system-getty.slice/getty@tty1.service", "getty@tty1.service"},
        {"/system.slice/systemd-udevd.service/udev", "systemd-udevd.service/udev"},
        {"/system.slice/mnt-my\\x2ddisk.mount", "mnt-my-disk.mount"},
        {"/system.slice/caf\\xc3\\xa9\\x1b\\x00\\x2.service", "caf\u00e9?\\x00\\x2.service"},
        {"/system.slice/_cpu.service", "cpu.service"},
        {"/system.slice", "system.slice"},
        {"/init.scope", "init.scope"},
        {"/user.slice/user-1000.slice/session-3.scope", "session-3.scope"},
        {USER_MANAGER, "user@1000.service"},
        {USER_MANAGER "/app.slice/syncthing.service", "syncthing.service (user 1000)"},
        {USER_MANAGER "/mine", "user@1000.service"},
        {"/machine.slice/systemd-nspawn@build.service/payload", "build"},
        {"/machine.slice/machine-my\\x2dbox.scope/payload/system.slice/cron.service",
         "my-box/cron.service"},
        {"/machine.slice/machine-qemu\\x2d7\\x2ddebian\\x2d12.scope/libvirt/vcpu0", "debian-12"},
        {"/machine/qemu-3-mail.libvirt-qemu/emulator", "mail"},
        {"/lxc.payload.web/system.slice/nginx.service", "web/nginx.service"},
        {"/lxc.monitor.web", "web (monitor)"},
        {"/lxc/101/ns", "101"},
        {"/", "root cgroup"},
        {"", ""},
        {"/batch/job7", ""},
        {"/system.slice/handmade", ""},
        {"/docker/not-an-id", ""},
        {"/batch/pod" UID, ""},
    };

    start(*state);
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++)
        check(*state, cases[i][0], cases[i][1], true);
}

static void a_container_without_a_name_has_its_runtime_and_id(void **state)
{
    static const char *const cases[][2] = {
        {"/system.slice/docker-" ID_A ".scope", "docker aaaaaaaaaaaa"},
        {"/docker/" ID_A, "docker aaaaaaaaaaaa"},
        {USER_MANAGER "/user.slice/libpod-" ID_A ".scope/container", "podman aaaaaaaaaaaa"},
        {"/system.slice/nerdctl-" ID_A ".scope", "nerdctl aaaaaaaaaaaa"},
        {"/kubepods/pod" UID "/crio-" ID_A, "cri-o aaaaaaaaaaaa"},
        {"/kubepods/pod" UID "/" ID_A, "container aaaaaaaaaaaa"},
        {"/kubepods/pod" UID, "pod 74c13223"},
    };

    start(*state);
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++)
        check(*state, cases[i][0], cases[i][1], false);
}

static void docker_podman_and_nerdctl_give_names(void **state)
{
    struct machine *machine = *state;

    put(machine, DOCKER_CONFIG(ID_A), "{\"Config\": {\"Name\": \"no\"}, \"Name\": \"/shop-db\"}");
    put(machine, "var/lib/containers/storage/overlay-containers/containers.json",
        "[7, {\"id\": \"" ID_B "\", \"names\": [\"cache\"]}]");
    put(machine, "var/lib/nerdctl/1935db59/names/default/proxy", ID_C);
    start(machine);
    check(machine, "/system.slice/docker-" ID_A ".scope", "shop-db", true);
    check(machine, "/docker/" ID_A, "shop-db", true);
    check(machine, "/chosen-parent/" ID_A, "shop-db", true);
    check(machine, "/docker/" ID_A "/system.slice/cron.service", "shop-db/cron.service", true);
    check(machine, "/machine.slice/libpod-" ID_B ".scope/container", "cache", true);
    check(machine, "/libpod_parent/libpod-" ID_B, "cache", true);
    check(machine, "/system.slice/cache.service/libpod-payload-" ID_B, "cache", true);
    check(machine, "/machine.slice/libpod-conmon-" ID_B ".scope", "cache (monitor)", true);
    check(machine, "/system.slice/nerdctl-" ID_C ".scope", "proxy", true);
    check(machine, "/default/" ID_C, "proxy", true);
}

static void settings_move_the_stores(void **state)
{
    struct machine *machine = *state;

    put(machine, "etc/docker/daemon.json", "{\"data-root\": \"/srv/docker\"}");
    put(machine, "srv/docker/containers/" ID_A "/config.v2.json", "{\"Name\": \"/moved\"}");
    put(machine, "etc/containers/storage.conf",
        "[storage]\n# graphroot = \"/old\"\ngraphroot = \"/srv/pods\"\n");
    put(machine, "srv/pods/btrfs-containers/volatile-containers.json",
        "[{\"id\": \"" ID_B "\", \"names\": [\"brief\"]}]");
    start(machine);
    check(machine, "/docker/" ID_A, "moved", true);
    check(machine, "/machine.slice/libpod-" ID_B ".scope", "brief", true);
}

static void kubernetes_gives_namespace_pod_and_container(void **state)
{
    static const char *const paths[] = {
        "/kubepods/pod" UID "/" ID_A,
        "/kubepods/burstable/pod" UID "/" ID_A,
        "/kubepods/besteffort/pod" UID "/crio-" ID_A,
        "/kubepods.slice/kubepods-pod" SLICE_UID ".slice/docker-" ID_A ".scope",
        "/kubepods.slice/kubepods-burstable.slice/kubepods-burstable-pod" SLICE_UID
        ".slice/cri-containerd-" ID_A ".scope",
        "/kubepods.slice/kubepods-besteffort.slice/kubepods-besteffort-pod" SLICE_UID
        ".slice/crio-" ID_A ".scope/container",
        "/system.slice/containerd.service/kubepods-pod" SLICE_UID ".slice:cri-containerd:" ID_A,
    };
    struct machine *machine = *state;

    put(machine, "var/log/containers/db-0_shop_pg-main-" ID_A ".log", "");
    put(machine, "var/log/containers/stray.log", "");
    place(machine, "var/log/pods/shop_db-0_" UID "/");
    place(machine, "var/log/pods/kube-system_etcd-node1_" STATIC_UID "/");
    start(machine);
    for (size_t i = 0; i < ARRAY_LENGTH(paths); i++)
        check(machine, paths[i], "shop/db-0/pg-main", true);
    check(machine, "/kubepods.slice/kubepods-pod" SLICE_UID ".slice", "shop/db-0", true);
    check(machine, "/kubepods/burstable/pod" STATIC_UID, "kube-system/etcd-node1", true);
    /* A pod's sandbox has no log. */
    check(machine, "/kubepods/pod" UID "/" ID_B, "shop/db-0/bbbbbbbbbbbb", false);
}

static void a_name_may_turn_up_later_and_outlasts_its_file(void **state)
{
    struct machine *machine = *state;
    char label[OWNER_LABEL_SIZE];
    int rounds = 0;

    start(machine);
    check(machine, "/docker/" ID_A, "docker aaaaaaaaaaaa", false);
    put(machine, DOCKER_CONFIG(ID_A), "{\"Name\": \"/late\"}");
    labeller_refresh(machine->labeller);
    check(machine, "/docker/" ID_A, "late", true);
    assert_int_equal(unlink(place(machine, DOCKER_CONFIG(ID_A))), 0);
    for (int round = 0; round < 1000; round++) {
        labeller_refresh(machine->labeller);
        check(machine, "/docker/" ID_B, "docker bbbbbbbbbbbb", false);
    }
    check(machine, "/docker/" ID_A, "late", true);
    /* One that was long missing is looked for seldom, but is still found. */
    put(machine, DOCKER_CONFIG(ID_B), "{\"Name\": \"/later\"}");
    while (rounds++ < 100 &&
           !labeller_label(machine->labeller, "/docker/" ID_B, label, sizeof(label)))
        labeller_refresh(machine->labeller);
    assert_in_range(rounds, 2, 65);
    assert_string_equal(label, "later");
}

/* Root becomes nobody, as `serve` does. Any other user takes away their own permission instead. */
static void set_access(struct machine *machine, bool has_access)
{
    assert_int_equal(chmod(place(machine, "var"), has_access || !getuid() ? 0700 : 0), 0);
    if (!getuid())
        assert_int_equal(seteuid(has_access ? 0 : NOBODY), 0);
}

static void names_outlast_the_right_to_read_them(void **state)
{
    struct machine *machine = *state;

    put(machine, DOCKER_CONFIG(ID_A), "{\"Name\": \"/early\"}");
    place(machine, "var/log/containers/");
    start(machine);
    put(machine, DOCKER_CONFIG(ID_B), "{\"Name\": \"/unreadable\"}");
    put(machine, "var/log/containers/db-0_shop_pg-" ID_C ".log", "");
    set_access(machine, false);
    labeller_refresh(machine->labeller);
    check(machine, "/docker/" ID_B, "docker bbbbbbbbbbbb", false);
    check(machine, "/docker/" ID_A, "early", true);
    check(machine, "/kubepods/pod" UID "/" ID_C, "shop/db-0/pg", true);
    assert_int_equal(seteuid(getuid()), 0);
    set_access(machine, true);
}

static void odd_files_give_no_name_and_do_not_block(void **state)
{
    struct machine *machine = *state;

    assert_int_equal(mkfifo(place(machine, DOCKER_CONFIG(ID_A)), 0600), 0);
    assert_int_equal(mkfifo(place(machine, "etc/docker/daemon.json"), 0600), 0);
    assert_int_equal(mkfifo(place(machine, "var/log/containers"), 0600), 0);
    assert_int_equal(symlink("/dev/zero", place(machine, "etc/containers/storage.conf")), 0);
    put_padded(machine, DOCKER_CONFIG(ID_B), "{\"Name\": \"/huge\"}", 3 << 20);
    put(machine, DOCKER_CONFIG(ID_C), "{\"Name\": \"/a\\u001b[2J\\nb\"}");
    put(machine, "var/lib/containers/storage/vfs-containers/containers.json", "[{\"id\": ");
    start(machine);
    check(machine, "/docker/" ID_A, "docker aaaaaaaaaaaa", false);
    check(machine, "/docker/" ID_B, "docker bbbbbbbbbbbb", false);
    check(machine, "/docker/" ID_C, "a?[2J?b", true);
}

static void a_long_label_is_cut_between_characters(void **state)
{
    struct machine *machine = *state;
    char path[4096] = "/a.service", label[14];

    for (size_t at = strlen(path); at + 4 < sizeof(path); at += 3)
        memcpy(path + at, "/\u00e9", 4);
    start(machine);
    assert_true(labeller_label(machine->labeller, path, label, sizeof(label)));
    assert_string_equal(label, "a.service/\u00e9/");
    assert_true(labeller_label(machine->labeller, path, label, 12));
    assert_string_equal(label, "a.service/");
}

#define on_machine(test) cmocka_unit_test_setup_teardown(test, make_machine, remove_machine)

int main(void)
{
    const struct CMUnitTest tests[] = {
        on_machine(paths_alone_name_units_and_machines),
        on_machine(a_container_without_a_name_has_its_runtime_and_id),
        on_machine(docker_podman_and_nerdctl_give_names),
        on_machine(settings_move_the_stores),
        on_machine(kubernetes_gives_namespace_pod_and_container),
        on_machine(a_name_may_turn_up_later_and_outlasts_its_file),
        on_machine(names_outlast_the_right_to_read_them),
        on_machine(odd_files_give_no_name_and_do_not_block),
        on_machine(a_long_label_is_cut_between_characters),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
