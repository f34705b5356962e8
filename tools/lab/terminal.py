"""A command in a terminal of a private tmux server, as a user would see it."""
import contextlib
import os
import shlex
import signal
import tempfile
from pathlib import Path
from select import select
from typing import Callable, Iterator

from lab.processes import sh, wait_until

# Notes the terminal's modes around the command, and keeps the pane open afterwards.
WRAPPER = """trap : INT QUIT; stty -g >"$0/before"; echo the shell was here
sh -c 'echo $$ >"$0/pid"; exec "$@"' "$0" "$@"; status=$?
stty -g >"$0/after"; echo "exit status $status"; exec sleep 600"""


class Terminal:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def tmux(self, *words: object) -> str:
        return sh("tmux", "-u", "-f", os.devnull, "-S", self.folder / "socket", *words)

    @property
    def pid(self) -> int:
        return int((self.folder / "pid").read_text())

    def lines(self) -> list[str]:
        return self.tmux("capture-pane", "-p").splitlines()

    def wait(self, condition: Callable[[list[str]], object]) -> list[str]:
        """The screen, once it meets the condition and has stopped changing."""
        screens = [self.lines()]

        def is_ready() -> bool:
            screens.append(self.lines())
            return screens[-1] == screens[-2] and bool(condition(screens[-1]))

        try:
            wait_until(is_ready, "the screen", timeout=30)
        except TimeoutError:
            raise TimeoutError("the screen stayed:\n" + "\n".join(screens[-1])) from None
        return screens[-1]

    def wait_for(self, text: str) -> list[str]:
        return self.wait(lambda lines: any(text in line for line in lines))

    def press(self, *keys: str) -> None:
        self.tmux("send-keys", *keys)

    def resize(self, columns: int, rows: int) -> None:
        self.tmux("resize-window", "-x", columns, "-y", rows)

    def is_restored(self) -> bool:
        """Once the command has ended: the modes, the first screen and the cursor are back."""
        before, after = ((self.folder / name).read_text() for name in ("before", "after"))
        state = self.tmux("display", "-p", "#{alternate_on} #{cursor_flag} #{keypad_cursor_flag}")
        return before == after and state.split() == ["0", "1", "0"]

    def send(self, number: int) -> bool:
        """Signals the command. False if it has ended, reaped or not, or never began."""
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            with open(os.pidfd_open(self.pid)) as process:
                if not (self.folder / "after").exists() and not select([process], [], [], 0)[0]:
                    signal.pidfd_send_signal(process.fileno(), number)
                    return True
        return False

    def stop(self) -> None:
        """Ends the command, which must go cleanly: a sanitizer reports leaks by the status.

        Closing the terminal on it would not do. The hangup's SIGCONT can cancel the stop that
        LeakSanitizer waits for at exit, and the process then spins for ever.
        """
        if self.send(signal.SIGTERM):
            screen = "\n".join(self.wait_for("exit status"))
            if "exit status 0" not in screen:
                raise RuntimeError("the command did not end cleanly:\n" + screen)


@contextlib.contextmanager
def terminal(*command: object, locale: str = "C.UTF-8", term: str = "screen") -> Iterator[Terminal]:
    """80 columns by 24 rows."""
    with tempfile.TemporaryDirectory(prefix="opstat-") as folder:
        session = Terminal(Path(folder))
        words = ["env", f"LC_ALL={locale}", f"TERM={term}", "sh", "-c", WRAPPER, folder, *command]
        session.tmux("new-session", "-d", "-x", 80, "-y", 24, shlex.join(map(str, words)))
        try:
            yield session
            session.stop()
        finally:
            session.send(signal.SIGKILL)
            session.tmux("kill-server")
