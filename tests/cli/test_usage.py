"""The command line itself, and the manual's coverage of it."""
import re

import pytest

from lab.opstat import OPSTAT, ROOT, run, run_json
from lab.processes import sh

COMMANDS = ["record", "report", "predict", "laws", "simulate", "top", "serve", "doctor"]
FIXTURE = ROOT / "tests/data/version1.opstat"


def options_of(*command):
    return set(re.findall(r"^  (--[a-z-]+)", run(*command, "--help").stdout, re.M))


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)])
def test_help_fits_the_screen_and_the_man_page_has_each_option(command):
    done = run(*command, "--help")
    assert done.returncode == 0 and done.stdout.startswith(" ".join(["Usage: opstat", *command]))
    assert max(map(len, done.stdout.splitlines())) <= 100
    page = sh("env", "MANWIDTH=200", "man", "--warnings", "-l", ROOT / "docs/opstat.1")
    assert {option for option in options_of(*command) if option not in page} == set()


@pytest.mark.parametrize("words, message", [
    (["--colour"], "unknown option '--colour'"),
    (["--format"], "needs a value"),
    (["--format", "xml"], "table, json, csv or html"),
    (["--explain=yes"], "takes no value"),
    (["0.001"], "from 0.01 seconds"),
    (["1x"], "INTERVAL"),
    (["1", "0"], "COUNT"),
    (["1", "2", "3"], "cpu:N"),
    (["--"], "a command to run"),
    (["--jobs", "disk"], "tcp:PORT"),
    (["--whole-machine"], "needs --jobs"),
    (["report", FIXTURE, "cpu", "--whole-machine"], "where stations are named"),
    (["report", ROOT / "tests/data/release-1.0/jobs.csv", "--whole-machine"], "does not say"),
    (["top", "--jobs", "500"], "only a whole run"),
    (["serve", "--jobs", "500"], "only a whole run"),
    (["disk:no-such-disk"], "no-such-disk"),
    (["no-such-thing"], "is no disk, interface"),
    (["no\033[31m"], "no?[31m"),
    (["queue:a"], "opstat report"),
    (["--max-jobs", "99999999999"], "at most"),
    (["record"], "needs a file"),
    (["report"], "needs a recording"),
    (["report", "/no/such/file"], "No such file"),
    (["report", "/"], "is a folder"),
    (["report", FIXTURE, "--", "true"], "runs no command"),
    (["predict"], "needs a model"),
    (["doctor", "disk"], "takes no"),
])
def test_bad_usage_gets_one_line_and_exit_status_2(words, message):
    done = run(*words)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr and done.stderr.count("\n") == 1


def test_options_may_stand_before_the_subcommand():
    assert run_json("report", FIXTURE) == run_json("--every", "1h", "report", FIXTURE)
    assert re.fullmatch(r"opstat \d+\.\d+\.\d+\n", run("--version").stdout)


def flat_names(value, prefix=""):
    for name, inner in value.items():
        if isinstance(inner, dict) and name != "undefined":
            yield from flat_names(inner, f"{prefix}{name}.")
        else:
            yield prefix + name


def test_the_manual_has_every_field():
    (observation,) = run_json("report", FIXTURE, "--explain")
    manual = (ROOT / "docs/fields.md").read_text()
    fields = {name for part in (observation, *observation["stations"], observation["system"],
                                *observation["system"]["resources"]) for name in flat_names(part)}
    assert {figures["kind"] for figures in observation["stations"]} == {
        "disk", "cpu", "net", "tcp", "procs"}
    assert {name for name in fields
            if not all(re.search(rf"[`.]{part}[`.]", manual) for part in name.split("."))} == set()


@pytest.mark.parametrize("line, offered", [
    ("re", {"record", "report"}), ("predict --me", {"--method"}), ("--format c", {"csv"}),
    ("record file cp", {"cpu"}), ("top --by p", {"program"}),
    ("serve --wh", {"--whole-machine"})])
def test_bash_completion(line, offered):
    script = """. /usr/share/bash-completion/bash_completion; . "$0"
        COMP_LINE="$1 $2" COMP_POINT=$((${#1} + ${#2} + 1)) COMP_WORDS=($1 $2)
        COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _opstat "$1"; echo "${COMPREPLY[@]}" """
    assert set(sh("bash", "-c", script, ROOT / "tools/package/opstat.bash", OPSTAT,
                  line).split()) == offered
