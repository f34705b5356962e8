"""Headless Chromium on local files, driven over its debugging pipe."""
import contextlib
import json
import os
import select
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any, Iterator, Optional

from lab.processes import PATIENCE, background

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
         "--disable-background-networking", "--disable-component-update", "--hide-scrollbars",
         "--remote-debugging-pipe"]

# Labels that overlap one another or leave their chart.
MISPLACED_LABELS = """[...document.querySelectorAll('[open] figure>svg, #system figure>svg')]
.flatMap(svg => {
    const frame = svg.getBoundingClientRect();
    const labels = [...svg.querySelectorAll('text')].map(t => [t, t.getBoundingClientRect()]);
    return labels.filter(([text, a]) =>
        a.left < frame.left - 1 || a.right > frame.right + 1 || a.top < frame.top - 1 ||
        a.bottom > frame.bottom + 1 || labels.some(([other, b]) => other !== text &&
            a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 1 &&
            b.top < a.bottom - 1)).map(([text]) => text.textContent);
})"""

# In the first plot by owner, how thickly each colour of the legend is painted at a share of its
# time axis.
OWNER_LAYERS = """(share => {
    const svg = document.querySelector('svg[aria-label="Queue by owner"]');
    const areas = [...svg.querySelectorAll('.area')], box = areas[0].getBBox();
    const ticks = [...svg.querySelectorAll('.y text')], [a, b] = [ticks[0], ticks.at(-1)];
    const unit = (b.textContent - a.textContent) / (a.getAttribute('y') - b.getAttribute('y'));
    const keys = [...svg.parentNode.querySelectorAll('.legend .swatch')];
    const layers = {};
    for (let y = box.y + 0.5; y < box.y + box.height; y++) {
        const point = new DOMPoint(box.x + share * box.width, y);
        const top = areas.findLast(area => area.isPointInFill(point));
        const name = top && keys.filter(key => getComputedStyle(key).backgroundColor ==
            getComputedStyle(top).fill).map(key => key.parentNode.textContent).join(' or ');
        if (top)
            layers[name] = (layers[name] ?? 0) + unit;
    }
    return layers;
})(%f)"""


class Browser:
    def __init__(self, process: "subprocess.Popen[str]") -> None:
        assert process.stdin and process.stdout
        self.commands, self.replies = process.stdin, process.stdout.fileno()
        self.unread = b""
        self.last_id = 0
        self.events: list[Any] = []
        self.session: Optional[str] = None
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self.session = self.call("Target.attachToTarget", targetId=target,
                                 flatten=True)["sessionId"]
        for domain in ("Page", "Network", "Log"):
            self.call(f"{domain}.enable")

    def _receive(self) -> Any:
        while b"\0" not in self.unread:
            ready = select.select([self.replies], [], [], PATIENCE)[0]
            more = os.read(self.replies, 1 << 20) if ready else b""
            if not more:
                raise RuntimeError("Chromium does not answer")
            self.unread += more
        text, _, self.unread = self.unread.partition(b"\0")
        message = json.loads(text)
        if "method" in message:
            self.events.append(message)
        return message

    def call(self, method: str, **parameters: object) -> Any:
        self.last_id += 1
        session = {"sessionId": self.session} if self.session else {}
        self.commands.write(json.dumps(
            {"id": self.last_id, "method": method, "params": parameters, **session}) + "\0")
        self.commands.flush()
        while (reply := self._receive()).get("id") != self.last_id:
            pass
        if "error" in reply:
            raise RuntimeError(f"{method}: {reply['error']}")
        return reply["result"]

    def seen(self, method: str) -> list[Any]:
        """The parameters of each such event since the page was opened."""
        return [event["params"] for event in self.events if event["method"] == method]

    def emulate(self, width: int = 1280, scheme: str = "light", media: str = "screen") -> None:
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=900,
                  deviceScaleFactor=1, mobile=False)
        self.call("Emulation.setEmulatedMedia", media=media,
                  features=[{"name": "prefers-color-scheme", "value": scheme}])

    def open(self, page: Path) -> None:
        self.emulate()
        self.events.clear()
        self.call("Page.navigate", url=page.resolve().as_uri())
        while not self.seen("Page.loadEventFired"):
            self._receive()

    def evaluate(self, expression: str) -> Any:
        reply = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        if "exceptionDetails" in reply:
            raise RuntimeError(str(reply["exceptionDetails"]))
        return reply["result"].get("value")

    def texts(self, selector: str) -> list[str]:
        found: list[str] = self.evaluate(
            f"[...document.querySelectorAll({json.dumps(selector)})].map(e => e.textContent)")
        return found


@contextlib.contextmanager
def browser() -> Iterator[Browser]:
    """CHROMIUM names the program if it is not `chromium` on the PATH."""
    program = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    if not program:
        raise RuntimeError("chromium is missing: run tools/install-packages test")
    # Chromium refuses to start as root with its sandbox on.
    flags = FLAGS + ["--no-sandbox"] * (os.geteuid() == 0)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile, background(
            "sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", program, *flags,
            f"--user-data-dir={profile}", "about:blank",
            stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        yield Browser(process)
