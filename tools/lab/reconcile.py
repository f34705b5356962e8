"""What opstat read of a disk during some work, beside the kernel's own counts."""
from dataclasses import dataclass
from typing import Any, Callable

from lab.disks import Disk
from lab.intervals import await_interval, catch_up
from lab.opstat import Json, Watch, series, total
from lab.processes import IN_VM, wait_until


@dataclass
class Account:
    done: Any  # What the work returned.
    readings: list[Json]
    kernel: dict[str, int]

    def __getitem__(self, field: str) -> Any:
        return total(self.readings, field)

    def mean(self, field: str) -> float:
        """Of a time per job, over all the readings."""
        timed = [(each[field], each["completions"] - each["left_unserved"])
                 for each in self.readings if each[field] is not None]
        return float(sum(time * jobs for time, jobs in timed) / sum(jobs for _, jobs in timed))

    def assert_reconciles(self) -> None:
        """Exactly in the VM. Elsewhere each event reported lost may stand for one request."""
        lost = self["lost_events"]
        assert not (IN_VM and lost), f"{lost} lost events"
        assert self["arrivals"] == self["completions"] > 0, self.readings[-1]
        for operation in ("read", "write", "discard", "flush"):
            count = self[f"operations.{operation}.completions"]
            count += self["empty_writes"] if operation == "write" else 0
            assert abs(count - self.kernel[operation]) <= lost, (operation, count, self.kernel)
            if not lost and operation != "flush":
                assert self[f"operations.{operation}.bytes"] == self.kernel[f"{operation}_bytes"]


def account(running: Watch, disk: Disk, work: Callable[[], Any]) -> Account:
    """The disk is idle before and after, which is when diskstats can be compared."""
    catch_up(running)
    first, before = len(running.observations), disk.diskstats()
    done = work()
    wait_until(lambda: not disk.diskstats()["in_flight"], "the disk to go idle")
    await_interval(running, disk.label, lambda figures: figures["n_end"] == 0)
    kernel = {name: value - before[name] for name, value in disk.diskstats().items()}
    return Account(done, series(running.observations[first:], disk.label), kernel)
