"""Whose work fills a station, against fio's counts and the kernel's own times."""
import json
import shutil
import subprocess
import time
from pathlib import Path

import pytest

from lab.disks import (fio_command, fio_job, freezable_loop, hung_writes, loop_on, mounted,
                       new_loop_number, scratch_loop)
from lab.intervals import catch_up, during
from lab.opstat import WORKLOADS, run, run_json, series, station, total, watch
from lab.processes import IN_VM, PATIENCE, background, sh, together
from lab.tasks import interrupted_seconds, schedstat, spinners, tasks_command
from lab.tenants import (CGROUPS, IS_PURE_V2, Tenant, assert_owners_sum, by_owner, paused, resumed,
                         scratch_cgroup, tenant)

INTERVAL = 0.25 if IN_VM else 0.1
CPU = 1
LABEL = f"cpu:{CPU}"
READS = 200 if IN_VM else 5000
also_in_vm = pytest.mark.also_in_vm


def read_blocks(disk, count):
    return ["dd", f"if={disk.path}", "of=/dev/null", "iflag=direct", "bs=4k", f"count={count}"]


@pytest.fixture
def disk():
    with scratch_loop() as scratch:
        scratch.setting("nomerges").write_text("2")
        yield scratch


@also_in_vm
@pytest.mark.parametrize("scheduler, options", [("none", []), ("mq-deadline", ["--per-cpu"])])
def test_two_fio_jobs_in_two_cgroups(disk, scheduler, options):
    disk.setting("scheduler").write_text(scheduler)
    with tenant() as reader, tenant() as writer, \
            watch("--by", "cgroup", *options, disk.label, interval=INTERVAL) as running:
        outputs, observations = during(running, lambda: together(
            reader.command(*fio_command(disk, iodepth=8, number_ios=READS, ioengine="io_uring")),
            writer.command(*fio_command(disk, iodepth=4, number_ios=READS // 2, rw="randwrite",
                                        bs="16k"))))
    readings = series(observations, disk.label)
    assert_owners_sum(readings)
    lost = total(readings, "lost_events")
    for who, truth in [(reader, fio_job(outputs[0])["read"]),
                       (writer, fio_job(outputs[1])["write"])]:
        assert by_owner(readings, "completions")[who.name] == \
            pytest.approx(truth["total_ios"], abs=lost)
        assert by_owner(readings, "bytes")[who.name] == \
            pytest.approx(truth["io_bytes"], abs=16384 * lost)
        # fio's clock runs from before the submission until after the completion.
        assert 0 < by_owner(readings, "job_seconds")[who.name] <= \
            truth["lat_ns"]["mean"] * truth["total_ios"] / 1e9 + INTERVAL * lost


@also_in_vm
def test_cpu_times_agree_with_schedstat_and_cpu_stat():
    """The loads stand still while the kernel's counts are read, so both cover the same work."""
    def kernel_times():
        return [(*schedstat(pid), who.used_seconds()) for who, pid in loads]

    def run_both():
        with resumed(*(pid for _, pid in loads)):
            time.sleep(1.5)

    with tenant() as few, tenant(weight=2) as many, paused(few, "spin", 2, CPU) as first, \
            paused(many, "spin", 5, CPU) as second, \
            watch("--by", "cgroup", LABEL, interval=INTERVAL) as running:
        loads = [(few, first), (many, second)]
        before, unowned = kernel_times(), interrupted_seconds(CPU)
        _, observations = during(running, run_both)
        after, unowned = kernel_times(), interrupted_seconds(CPU) - unowned
    readings = series(observations, LABEL)
    assert_owners_sum(readings)
    # A missed switch can misplace one turn. The scheduler charges no task for stolen time.
    doubt = 0.012 * total(readings, "lost_events")
    for (who, _), early, late in zip(loads, before, after):
        ran, waited, used = (end - start for start, end in zip(early, late))
        for field, truth, more in [("running", ran, unowned), ("running", used, unowned),
                                   ("waiting", waited, 0)]:
            measured = by_owner(readings, f"{field}_seconds")[who.name]
            assert 0.97 * truth - doubt <= measured <= 1.03 * truth + doubt + more


@also_in_vm
def test_programs_are_told_apart_within_a_cgroup(disk, tmp_path):
    for name in ("first", "second one"):
        shutil.copy(shutil.which("dd"), tmp_path / name)
    with watch("--by", "program", disk.label, interval=INTERVAL) as running:
        _, observations = during(running, lambda: together(
            [tmp_path / "first", *read_blocks(disk, 70)[1:]],
            [tmp_path / "second one", *read_blocks(disk, 30)[1:]]))
    readings = series(observations, disk.label)
    owned = by_owner(readings, "completions")
    assert [owned["first"], owned["second one"]] == \
        pytest.approx([70, 30], abs=total(readings, "lost_events"))


@also_in_vm
def test_a_task_that_never_sleeps_follows_its_cgroup():
    with tenant() as first, tenant() as second, background(
            *first.command(*tasks_command("spin", 3, PATIENCE), cpu=CPU),
            stdout=subprocess.PIPE) as spinner:
        assert spinner.stdout.readline()
        with watch("--by", "cgroup", LABEL, interval=INTERVAL) as running:
            before = station(catch_up(running), LABEL)
            (second.folder / "cgroup.procs").write_text(str(spinner.pid))
            after = station(catch_up(running), LABEL)
    assert_owners_sum(running.series(LABEL))
    for figures, present, absent in [(before, first, second), (after, second, first)]:
        queues = by_owner([figures], "mean_queue")
        assert figures["lost_events"] or queues[present.name] == pytest.approx(3, rel=0.001)
        assert queues[absent.name] == 0


def test_exec_gives_the_time_that_follows_to_the_new_program():
    (observation,) = run_json("--by", "program", LABEL, "--", "taskset", "-c", CPU, "awk",
                              "BEGIN { for (i = 0; i < 5e6; i++); }")
    ran = by_owner(observation["stations"], "running_seconds")
    assert ran["awk"] > 5 * ran["taskset"]


def test_cgroup_v1_names_a_task_at_the_root_of_v2(disk):
    if IS_PURE_V2:
        pytest.skip("this machine has no cgroup v1")
    with scratch_cgroup(CGROUPS / "cpu") as folder:
        (observation,) = run_json("--by", "cgroup", disk.label, "--",
                                  *Tenant(folder, folder).command(*read_blocks(disk, 50)))
    figures = station(observation, disk.label)
    assert by_owner([figures], "completions")[f"/{folder.name}"] == \
        pytest.approx(50, abs=figures["lost_events"])


@also_in_vm
def test_a_loop_device_hands_its_owner_down(disk):
    with tenant() as who, mounted(disk) as folder:
        sh("dd", "if=/dev/zero", f"of={folder}/backing", "bs=1M", "count=4", "oflag=direct",
           "conv=fsync")
        with loop_on(str(folder / "backing")) as upper:
            sh("losetup", "--direct-io=on", upper.path)
            (observation,) = run_json("--by", "cgroup", disk.label, upper.label, "--",
                                      *who.command(*read_blocks(upper, 256)))
    for figures in observation["stations"]:
        assert by_owner([figures], "bytes")[who.name] >= 4096 * (256 - figures["lost_events"])


def test_flushes_find_their_program_once_they_have_been_seen():
    with new_loop_number() as fresh, scratch_loop(device=fresh.path) as disk, \
            watch("--by", "program", disk.label, interval=INTERVAL) as running:
        command = fio_command(disk, rw="randwrite", ioengine="psync", fsync=1, number_ios=50)
        first, second = (series(during(running, lambda: sh(*command))[1], disk.label)
                         for _ in range(2))
    early, late = by_owner(first, "completions"), by_owner(second, "completions")
    assert early["fio"] + early["flush"] == total(first, "completions")
    assert total(second, "operations.flush.completions") + total(second, "lost_events") > 40
    assert late["fio"] == total(second, "completions")


def test_requests_older_than_opstat_go_to_other():
    with freezable_loop() as (disk, folder), hung_writes(disk, folder, 3):
        (observation,) = run_json("--by", "program", disk.label, 0.2, 1)
    assert by_owner(observation["stations"], "mean_queue") == pytest.approx({"other": 3})


def private_kib(pid):
    return int(Path(f"/proc/{pid}/status").read_text().partition("RssAnon:")[2].split()[0])


@also_in_vm
def test_short_lived_owners_keep_their_own_work_while_ids_are_reused(disk):
    """Half of the ids are free again after each round's pause, and a round needs no more."""
    rounds, cgroups, processes, room = (3, 15, 2, 32) if IN_VM else (4, 250, 10, 512)
    truth = {}
    with watch("--by", "cgroup", "--max-owners", room, disk.label, "cpu",
               interval=INTERVAL) as running:
        before = private_kib(running.process.pid)
        for _ in range(rounds):
            with scratch_cgroup() as parent:
                during(running, lambda: sh(WORKLOADS / "churn", parent, disk.path, cgroups,
                                           processes))
            truth |= {f"/{parent.name}/{number}": number for number in range(1, cgroups + 1)}
            running.wait(6)
        gained = private_kib(running.process.pid) - before
    readings, cpus = running.series(disk.label), running.series("cpu:0") + running.series("cpu:1")
    assert_owners_sum(readings + cpus)
    owned = by_owner(readings, "bytes")
    assert set(owned) <= {*truth, "other"}
    assert all(owned[name] % (512 * number) == 0 for name, number in truth.items())
    missing = [processes - owned[name] // (512 * number) for name, number in truth.items()]
    assert min(missing) >= 0 and sum(missing) <= total(readings, "lost_events")
    # Remembering these owners would take over 3 MiB. The heap keeps a little of its peak.
    assert gained < 1024


def test_owners_past_the_limit_go_to_other(disk):
    with scratch_cgroup() as parent:
        done = run("--format", "json", "--by", "program", "--max-owners", 8, disk.label, "--",
                   WORKLOADS / "churn", parent, disk.path, 30, 1)
    (figures,) = json.loads(done.stdout)["stations"]
    assert_owners_sum([figures])
    owned = by_owner([figures], "bytes")
    assert owned.pop("other") > 0
    assert all(size == 512 * int(name[1:]) for name, size in owned.items())
    assert "--max-owners" in done.stderr


def test_owners_still_sum_while_events_are_lost(disk):
    with tenant() as who, watch("--by", "cgroup", disk.label, "cpu", interval=INTERVAL,
                                drop_one_in=50) as running:
        sh(*who.command(*fio_command(disk, iodepth=8, runtime="500ms")))
        sh(*who.command(*tasks_command("fork", 4, 0.3)))
        catch_up(running)
        running.wait(2)
        last = catch_up(running)
    stations = [figures for each in running.observations for figures in each["stations"]]
    assert total(stations, "lost_events") > 0
    assert_owners_sum(stations)
    assert by_owner(last["stations"], "job_seconds")[who.name] == 0


def test_without_by_there_are_no_owners():
    with spinners(1, CPU):
        (observation,) = run_json(LABEL, 0.1, 1)
    assert "owners" not in station(observation, LABEL)
