"""Records a server at a light load and at heavier ones, and stores what truly happened.

A run's folder holds 1x.opstat to 8x.opstat, the last release's release.opstat, and truth.json.
"""
import contextlib
import json
import shutil
import signal
import subprocess
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path
from typing import Iterator, Optional

from checks.servers_cases import CASES, REAL, USERS, Scene
from lab.opstat import OPSTAT, Json, run_json
from lab.processes import PATIENCE, background, sh, wait_until
from lab.servers import connections_to

INTERVAL = 0.5
# Each load's time, as a share of the light one's. A saturated server varies less, and does more.
LENGTHS = {1: 1, 2: 0.5, 4: 0.3, 8: 0.2}
FACTORS = tuple(LENGTHS)[1:]


def recording(folder: Path, factor: int) -> Path:
    return folder / f"{factor}x.opstat"


def record_command(program: Path, path: Path, scene: Scene) -> list[object]:
    """At normal priority it would take seconds to start beside a server that fills the CPUs."""
    return ["nice", "-n", -20, program, "record", path, "cpu", *scene.disks, "--jobs",
            f"tcp:{scene.port}", INTERVAL]


def record_load(path: Path, scene: Scene, users: int, seconds: float) -> Json:
    """The port's figures, and the client's own count over the same time."""
    with scene.client(users, scene.think) as stamps:
        wait_until(lambda: connections_to(scene.port) >= users, "the users to connect")
        time.sleep(2 * scene.think)  # They all start at once, and take this long to spread out.
        sh(*record_command(OPSTAT, path, scene), max(1, round(seconds / INTERVAL)),
           timeout=seconds + PATIENCE)
    wait_until(lambda: not connections_to(scene.port), "the users to leave")
    (observation,) = run_json("report", path)
    start, system = datetime.fromisoformat(observation["start"]), observation["system"]
    end = start + timedelta(seconds=observation["seconds"])
    return {"users": users, "from": start.isoformat(), "to": end.isoformat(),
            "client_completions": sum(start.timestamp() <= each < end.timestamp()
                                      for each in stamps),
            **{name: system[name] for name in ("completions", "throughput", "response_time")}}


@contextlib.contextmanager
def also_recorded(release: Path, path: Path, scene: Scene) -> Iterator[None]:
    with background(*record_command(release, path, scene), stderr=subprocess.DEVNULL) as recorder:
        wait_until(lambda: path.exists() or recorder.poll() is not None, "the last release")
        yield
        recorder.send_signal(signal.SIGINT)
        if recorder.wait(PATIENCE):
            raise RuntimeError(f"{recorder.args!r}: exit {recorder.returncode}")


def released_prediction(release: Path, path: Path, light: Json, users: int) -> Optional[Json]:
    """From just the steady time, since the release charges all other work to the jobs."""
    try:
        output = sh(release, "predict", path, "--from", light["from"], "--to", light["to"],
                    "--users", users, "--format", "json")
    except RuntimeError:
        return None
    (result,) = json.loads(output)["results"]
    return {name: result[name] for name in ("throughput", "response_time")}


def record_loads(folder: Path, scene: Scene, seconds: float, release: Path) -> Json:
    def record(factor: int) -> Json:
        return record_load(recording(folder, factor), scene, factor * USERS,
                           LENGTHS[factor] * seconds)

    with also_recorded(release, folder / "release.opstat", scene):
        light = record(1)
    heavy = {str(factor): record(factor) for factor in FACTORS}
    for load in heavy.values():
        load["release"] = released_prediction(release, folder / "release.opstat", light,
                                              load["users"])
    return {"1": light, **heavy}


def record_run(kept: Path, case: str, run: int, language: str, seconds: float,
               release: Path) -> None:
    """It records in memory, because a recorder syncs its file, and then moves all to `kept`."""
    with tempfile.TemporaryDirectory(prefix="opstat-", dir="/dev/shm") as scratch:
        with contextlib.ExitStack() as stack:
            scene = CASES[case](stack, language)
            loads = record_loads(Path(scratch), scene, seconds, release)
        truth = {"case": case, "run": run, "language": None if case in REAL else language,
                 "limit": scene.limit, "servers": scene.servers, "loads": loads}
        Path(scratch, "truth.json").write_text(json.dumps(truth, indent=1))
        shutil.copytree(scratch, kept / f"{case}.{run}", dirs_exist_ok=True)
