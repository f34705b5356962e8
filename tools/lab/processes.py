"""Commands that are bounded in time and never outlive their caller's block."""
import contextlib
import os
import re
import signal
import subprocess
import time
from pathlib import Path
from typing import Any, Callable, Iterator, Sequence

IN_VM = bool(os.environ.get("OPSTAT_IN_VM"))
PATIENCE = 120 if IN_VM else 60


def sh(*command: object, timeout: float = PATIENCE) -> str:
    """Runs a command that must succeed, and returns its output."""
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, timeout=timeout)
    if done.returncode:
        raise RuntimeError(f"{' '.join(words)}: exit {done.returncode}: {done.stderr}")
    return done.stdout


@contextlib.contextmanager
def background(*command: object, **options: Any) -> Iterator["subprocess.Popen[str]"]:
    """Runs a command in a process group of its own, which is killed when the block ends."""
    words = [str(word) for word in command]
    with subprocess.Popen(words, text=True, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def together(*commands: Sequence[object]) -> list[str]:
    """Runs commands that must succeed side by side, and returns their outputs."""
    with contextlib.ExitStack() as stack:
        processes = [stack.enter_context(background(*command, stdout=subprocess.PIPE))
                     for command in commands]
        outputs = [process.communicate(timeout=PATIENCE)[0] for process in processes]
    for process in processes:
        if process.returncode:
            raise RuntimeError(f"{process.args!r}: exit {process.returncode}")
    return outputs


def wait_until(condition: Callable[[], object], what: str, timeout: float = PATIENCE) -> None:
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.02)


def bpf_objects(pid: int) -> set[tuple[str, int]]:
    """The programs, maps and links that a process holds, such as ("prog", 17)."""
    text = ""
    for path in Path(f"/proc/{pid}/fdinfo").iterdir():
        with contextlib.suppress(FileNotFoundError):  # It closed after the listing.
            text += path.read_text()
    return {(kind, int(number))
            for kind, number in re.findall(r"^(prog|map|link)_id:\s+(\d+)", text, re.M)}
