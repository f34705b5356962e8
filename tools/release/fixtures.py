"""Writes a release's folder. pin.py runs it, with the build chosen and the host renamed."""
import gzip
import json
import shutil
import sys
import tempfile
from pathlib import Path

from lab.exporters import request
from lab.processes import IN_VM, wait_until
from release import observe
from release.scene import exporter_after_work, scene

SIMULATIONS = {
    "simulate-open": "simulate --servers 2 --load 80% --jobs 400 --seed 7 --station search",
    "simulate-closed": "simulate --users 5 --think 30ms --service lognormal:10ms:2 --quantum 5ms "
                       "--jobs 100 --seed 8"}
# Each is pinned in JSON and in CSV. A recording made with --jobs always gives the system view.
ANALYSES = {
    "report-system": "report system.opstat",
    "report-system-every": "report system.opstat --every 2s",
    "report-system-procs": "report system.opstat --jobs procs",
    "report-plain": "report plain.opstat",
    "report-plain-every": "report plain.opstat --every 2s",
    "report-plain-count": "report plain.opstat --jobs 100",
    "report-per-cpu": "report per-cpu.opstat",
    "report-queue": "report jobs.csv",
    "report-queue-every": "report jobs.csv --every 1s",
    "report-queue-count": "report jobs.csv --jobs 400",
    "predict-closed": "predict closed-model.json",
    "predict-closed-users": "predict closed-model.json --users 1,4,16 --faster cpu=2",
    "predict-closed-mva": "predict closed-model.json --users 8 --method mva",
    "predict-open": "predict open-model.json --load 1.1",
    "laws": "laws N=25 Z=15s U.disk=35% S.disk=40ms V.disk=7"}
TABLES = ["report system.opstat", "report jobs.csv"]
INTERVAL = "1" if IN_VM else "0.5"
LIVE_KINDS = {"disk", "cpu", "net", "tcp", "procs"}
ROUTES = ["/metrics", "/healthz"]
# A value for each option that takes one, unless it takes "2".
VALUES = {
    "--format": "json", "--from": "+1s", "--to": "+2s", "--columns": "arrival,latency",
    "--decimal": "comma", "--faster": "cpu=2", "--method": "mva", "--listen": "127.0.0.1:0",
    "--tolerance": "2%", "predict --servers": "cpu=2", "simulate --load": "50%"}
# Whether a station of these kinds shows its capacity depends on how its load happened to fall.
INFERRED = ("opstat_servers{", "opstat_capacity_")
INFERRED_KINDS = ("disk", "tcp", "procs")


def write_json(path: Path, value: object) -> None:
    path.write_text(json.dumps(value, indent=1) + "\n")


def require_every_kind(kinds: set[str], where: str) -> None:
    """opstat goes on without a kind that cannot attach, which would leave it unpinned."""
    if LIVE_KINDS - kinds:
        sys.exit(f"{where} lacks {sorted(LIVE_KINDS - kinds)}: see opstat doctor, or use tools/vm")


def make_inputs(folder: Path) -> None:
    with scene() as made:
        def record(name: str, *arguments: str) -> None:
            observe.opstat(["record", "--append", name, *arguments, INTERVAL, "--", "sh",
                            "-c", made.work(1.4)], folder)

        for _ in range(2):
            record("system.opstat", *made.stations, "procs", "--jobs", made.server.label)
        for _ in range(2):
            record("plain.opstat", *made.stations, "procs")
        record("per-cpu.opstat", made.disk.label, "--per-cpu")
    for name in ("system.opstat", "plain.opstat"):
        report = json.loads(observe.opstat(["report", name, "--format", "json"], folder))
        require_every_kind({each["kind"] for each in report["stations"] if each["completions"]},
                           name)
    (folder / "jobs.csv").write_text(observe.opstat(SIMULATIONS["simulate-open"].split()))
    observe.opstat("predict system.opstat --save-model closed-model.json".split(), folder)
    observe.opstat("predict jobs.csv --save-model open-model.json".split(), folder)


def pin_outputs(folder: Path) -> None:
    cases = {f"{name}.csv": words for name, words in SIMULATIONS.items()}
    cases.update({f"{name}.{form}": f"{words} --format {form}"
                  for name, words in ANALYSES.items() for form in ("json", "csv")})
    write_json(folder / "outputs.json", cases)
    texts = {name: observe.opstat(words.split(), folder) for name, words in cases.items()}
    with tempfile.TemporaryDirectory(prefix="opstat-") as scratch:
        texts["client.json"] = observe.client_output(folder, Path(scratch, "client"))
    (folder / "outputs").mkdir()
    for name, text in texts.items():
        (folder / "outputs" / f"{name}.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
    write_json(folder / "tables.json", {
        words: observe.table_headings(observe.opstat(words.split(), folder)) for words in TABLES})


def pin_commands(folder: Path) -> None:
    write_json(folder / "commands.json", {
        command: {name: VALUES.get(f"{command} {name}", VALUES.get(name, "2")) if takes else None
                  for name, takes in observe.options(command).items()}
        for command in observe.commands()})


def pin_metrics(folder: Path) -> None:
    with exporter_after_work() as served:
        # The work is over, so two more readings of the counters hold all of it.
        for _ in range(2):
            seen = served.samples()
            clock = next(name for name in seen if name.startswith("opstat_observed_seconds"))
            wait_until(lambda: served.samples()[clock] > seen[clock], "the next reading")
        found = observe.series(served.page())
        routes = {route: request(served.port, route)[0] for route in ROUTES}
    require_every_kind({each.split()[-1] for each in found}, "/metrics")
    write_json(folder / "prometheus.json", {"routes": routes, "series": sorted(
        each for each in found
        if not (each.split()[1].startswith(INFERRED) and each.endswith(INFERRED_KINDS)))})


def main(header: Path, destination: Path) -> None:
    with tempfile.TemporaryDirectory(prefix="opstat-") as scratch:
        folder = Path(scratch, "release")
        folder.mkdir()
        shutil.copyfile(header, folder / "opstat.h")
        shutil.copyfile(Path(__file__).with_name("client.c"), folder / "client.c")
        write_json(folder / "library.json", observe.library())
        make_inputs(folder)
        pin_outputs(folder)
        pin_commands(folder)
        pin_metrics(folder)
        shutil.copytree(folder, destination, ignore=shutil.ignore_patterns("*-wal", "*-shm"))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
