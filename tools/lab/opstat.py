"""Runs the built program as a user would, reads its JSON, and checks the claims in it."""
import contextlib
import json
import os
import signal
import subprocess
import tempfile
import threading
from pathlib import Path
from typing import Any, Iterator

from lab import claims
from lab.processes import PATIENCE, background, wait_until

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("OPSTAT_BUILD", ROOT / "build"))
OPSTAT = BUILD / "opstat"
WORKLOADS = BUILD / "tests" / "workloads"

Json = dict[str, Any]


def check_claims(output: str | bytes, source: object) -> None:
    """Lines that are not JSON objects, such as those of a COMMAND, are the caller's to judge."""
    for line in output.splitlines():
        try:
            document = json.loads(line)
        except ValueError:
            continue
        if isinstance(document, dict):
            claims.check(document, source)


def run(*arguments: object, **options: Any) -> "subprocess.CompletedProcess[str]":
    """Whatever the exit status. Options go to subprocess.run."""
    options = {"capture_output": True, "text": True, "timeout": PATIENCE, **options}
    words = [str(word) for word in (OPSTAT, *arguments)]
    done = subprocess.run(words, **options)
    if done.stdout and {"json", "--format=json"} & set(words):
        check_claims(done.stdout, " ".join(words))
    return done


def run_json(*arguments: object, **options: Any) -> list[Json]:
    """One object per line, from a run that must succeed."""
    done = run("--format", "json", *arguments, **options)
    if done.returncode:
        raise RuntimeError(f"opstat: exit {done.returncode}: {done.stderr}")
    return [json.loads(line) for line in done.stdout.splitlines()]


def series(observations: list[Json], label: str) -> list[Json]:
    """A station such as "disk:loop0", from each observation that has it."""
    return [found for observation in observations for found in observation["stations"]
            if f"{found['kind']}:{found['name']}" == label]


def station(observation: Json, label: str) -> Json:
    (found,) = series([observation], label)
    return found


def total(stations: list[Json], field: str) -> Any:
    """The sum of a field, such as "operations.read.bytes", over a series."""
    values: list[Any] = stations
    for part in field.split("."):
        values = [value[part] for value in values]
    return sum(values)


class Watch:
    """A live run in the background. `observations` grows as it goes."""

    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self.process = process
        self.observations: list[Json] = []
        self.messages = ""
        self.reader = threading.Thread(target=self._read, daemon=True)
        self.reader.start()

    def _read(self) -> None:
        assert self.process.stdout
        for line in self.process.stdout:
            self.observations.append(json.loads(line))

    def wait(self, intervals: int = 1) -> list[Json]:
        """Waits for that many more intervals, and returns them."""
        first = len(self.observations)
        wait_until(lambda: len(self.observations) >= first + intervals
                   or not self.reader.is_alive(), "opstat's next interval")
        return self.observations[first:first + intervals]

    def series(self, label: str) -> list[Json]:
        return series(self.observations, label)


@contextlib.contextmanager
def watch(*arguments: object, interval: float = 0.2, drop_one_in: int = 0) -> Iterator[Watch]:
    """Measures for the length of the block, which starts once the probes are attached."""
    environment = dict(os.environ, OPSTAT_DROP_ONE_IN=str(drop_one_in))
    with tempfile.TemporaryFile("w+") as messages, background(
            OPSTAT, "--format", "json", *arguments, interval,
            stdout=subprocess.PIPE, stderr=messages, env=environment) as process:
        running = Watch(process)
        if running.wait():
            yield running
        process.send_signal(signal.SIGINT)
        process.wait(PATIENCE)
        running.reader.join()
        messages.seek(0)
        running.messages = messages.read()
        if process.returncode or not running.observations:
            raise RuntimeError(f"opstat: exit {process.returncode}: {running.messages}")
        for observation in running.observations:
            claims.check(observation, f"opstat {' '.join(map(str, arguments))}")
