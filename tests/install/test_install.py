"""A clone and the Debian packages, installed outside the checkout, do opstat's main job."""
import json
import os
import re
import subprocess
from pathlib import Path

import pytest

from lab.disks import scratch_loop
from lab.exporters import exporter
from lab.opstat import ROOT, station
from lab.processes import sh

BUILD_SECONDS = 900


def make(folder, *words):
    """With none of the settings of the make that runs these tests."""
    return sh("env", "-u", "MAKEFLAGS", "-u", "MAKELEVEL", "make", "-C", folder,
              f"-j{os.cpu_count()}", *words, timeout=BUILD_SECONDS)


def files_under(root):
    return sorted(str(path.relative_to(root)) for path in root.rglob("*") if not path.is_dir())


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """Of a repository that holds the checkout as it stands, less what git ignores."""
    scratch = tmp_path_factory.mktemp("clone")
    git = ["git", f"--git-dir={scratch}/origin.git", f"--work-tree={ROOT}", "-c", "user.name=test",
           "-c", "user.email=test@opstat.invalid", "-c", "commit.gpgsign=false"]
    sh("git", "init", "--bare", scratch / "origin.git")
    sh(*git, "add", "--all")
    sh(*git, "commit", "--message", "The checkout")
    sh("git", "clone", (scratch / "origin.git").as_uri(), scratch / "opstat")
    return scratch / "opstat"


@pytest.fixture(scope="module")
def packages(clone):
    make(clone, "deb")
    return {path.name.split("_")[0]: path for path in (clone / "build").glob("*.deb")}


@pytest.fixture(scope="module")
def unpacked(packages, tmp_path_factory):
    root = tmp_path_factory.mktemp("root")
    for package in packages.values():
        sh("dpkg-deb", "--extract", package, root)
    return root


def assert_measures(program):
    """With nothing in reach but the program itself and dd."""
    if os.geteuid():
        pytest.skip("loading BPF programs and making scratch devices needs root")
    with scratch_loop() as disk:
        output = sh("env", "-i", "-C", "/", "PATH=/nowhere", program, disk.label, "--format",
                    "json",
                    "--", "/bin/dd", f"if={disk.path}", "of=/dev/null", "bs=4k", "count=200",
                    "iflag=direct")
    seen = station(json.loads(output), disk.label)
    assert seen["completions"] == pytest.approx(200, abs=seen["lost_events"])
    assert seen["response_time"] > 0
    with exporter("disk", program=[program]) as served:
        assert "opstat_build_info" in served.page()


def test_a_clone_installs_runs_and_uninstalls(clone, tmp_path):
    staged = tmp_path / "a stage"
    settings = ["CFLAGS=-O0", "PREFIX=/opt/queues", f"DESTDIR={staged}"]
    make(clone, "install", *settings)
    prefix = staged / "opt/queues"
    assert {"bin/opstat", "include/opstat.h", "lib/systemd/system/opstat.service",
            "share/bash-completion/completions/opstat", "share/man/man1/opstat.1",
            "share/opstat/opstat.rules.yml"} <= set(files_under(prefix))
    assert len(files_under(staged)) == len(files_under(prefix))
    assert "ExecStart=/opt/queues/bin/opstat serve" in (
        prefix / "lib/systemd/system/opstat.service").read_text()
    hidden = clone.rename(clone.with_name("hidden"))
    try:
        assert_measures(prefix / "bin/opstat")
    finally:
        hidden.rename(clone)
    make(clone, "uninstall", *settings)
    assert files_under(staged) == []
    assert sh("git", "-C", clone, "status", "--porcelain") == ""


def test_the_package_runs(unpacked):
    assert_measures(unpacked / "usr/bin/opstat")


def test_lintian_finds_no_error(packages):
    assert sorted(packages) == ["libopstat-dev", "libopstat1", "opstat"]
    done = subprocess.run(["lintian", "--allow-root", "--fail-on", "error", *packages.values()],
                          capture_output=True, text=True, timeout=BUILD_SECONDS)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_package_needs_no_compiler(packages):
    needs = sh("dpkg-deb", "--field", packages["opstat"], "Depends")
    direct = [part.split()[0] for part in needs.split(",")]
    assert {"libbpf1", "libmicrohttpd12"} <= set(direct)
    closure = sh("apt-cache", "depends", "--recurse", "--important", *direct)
    assert re.findall(r"^(?:(?:lib)?(?:clang|llvm|bpfcc)\S*|(?:gcc|cpp)(?:-\d+)?|\S+-dev)$",
                      closure, re.M | re.I) == []


def test_the_unit_is_valid_and_hardened(unpacked, tmp_path):
    unit = tmp_path / "opstat.service"
    unit.write_text((unpacked / "lib/systemd/system/opstat.service").read_text().replace(
        "=/usr/bin/", f"={unpacked}/usr/bin/"))
    done = subprocess.run(["systemd-analyze", "verify", "--man=no", unit], capture_output=True,
                          text=True)
    assert done.returncode == 0 and "opstat" not in done.stderr, done.stderr
    sh("systemd-analyze", "security", "--offline=yes", "--threshold=25", unit)


def test_everything_compiles_for_arm64(clone):
    make(clone, "cross-arm64")
    objects = list((clone / "build/arm64/user").rglob("*.o"))
    assert len(objects) == len(list((clone / "user").rglob("*.c")))
    assert {machine_of(path) for path in objects} == {183}
    probes = [machine_of(path) for path in (clone / "build/arm64/bpf").glob("*/*.bpf.linked")]
    assert probes == [247] * len(list((clone / "bpf").glob("*/*.bpf.c"))) != []


def machine_of(path: Path):
    """From the ELF header: 183 is AArch64 and 247 is BPF."""
    return int.from_bytes(path.read_bytes()[18:20], "little")


def test_the_library_exports_what_its_script_and_header_name(unpacked):
    (library,) = unpacked.glob("usr/lib/*/libopstat.so.1")
    script = set(re.findall(r"opstat_\w+", (ROOT / "user/api/libopstat.map").read_text()))
    assert script == set(re.findall(r"(opstat_\w+)\(", (ROOT / "include/opstat.h").read_text()))
    assert script == set(re.findall(r" [A-Z] (\w+)@@OPSTAT_",
                                    sh("nm", "-D", "--defined-only", library)))
    symbols = sh("nm", "-D", "--defined-only", library).splitlines()
    assert len([line for line in symbols if " A OPSTAT_" not in line]) == len(script)
    assert script == set(re.findall(r" [A-Z] (\S+)", sh(
        "nm", "-g", "--defined-only", library.with_name("libopstat.a"))))
    assert "[libopstat.so.1]" in sh("readelf", "-d", library)


def test_the_library_neither_prints_nor_exits_nor_keeps_state(unpacked):
    (archive,) = unpacked.glob("usr/lib/*/libopstat.a")
    assert not set(sh("nm", "-u", archive).split()) & {
        "stdout", "stderr", "exit", "_exit", "abort", "printf", "__printf_chk", "puts", "perror"}
    assert re.findall(r"^\.(?:data|bss) +[1-9].*", sh("size", "-A", archive), re.M) == []


@pytest.mark.parametrize("compiler, is_static", [("gcc -std=c11 -D_DEFAULT_SOURCE", False),
                                                 ("g++ -x c++", False), ("gcc", True)])
def test_the_examples_build_against_the_installed_library(unpacked, tmp_path, compiler, is_static):
    (folder,) = unpacked.glob("usr/lib/*/pkgconfig")
    flags = sh("env", f"PKG_CONFIG_PATH={folder}", f"PKG_CONFIG_SYSROOT_DIR={unpacked}",
               "pkg-config", "--cflags", "--libs", *["--static"] * is_static, "opstat").split()
    flags = ["-l:libopstat.a" if is_static and flag == "-lopstat" else flag for flag in flags]

    def output_of(example, *words):
        sh(*compiler.split(), "-Wall", "-Wextra", "-Werror", ROOT / f"docs/examples/{example}.c",
           "-o", tmp_path / example, *flags)
        return sh("env", f"LD_LIBRARY_PATH={'' if is_static else folder.parent}",
                  tmp_path / example, *words)

    assert output_of("own_jobs") == "response time 8.667 s; predicted queue at the disk 16.177\n"
    assert "jobs a second" in output_of("watch", ROOT / "tests/data/version1.opstat")
    (tmp_path / "jobs.csv").write_text("arrival,start,completion,owner\n0,0,3,backup\n1,3,4,db\n")
    assert "db: 50% of the queue\n  delayed 2.000 s by backup\n" in output_of(
        "blame", "queue:jobs", tmp_path / "jobs.csv")
    if os.geteuid():
        pytest.skip("loading BPF programs needs root")
    assert "jobs a second" in output_of("watch")
    assert "% of the queue" in output_of("blame")
