"""A real browser, driven over the DevTools protocol on a pipe."""

import json
import os
import select
import shutil
import subprocess
from contextlib import contextmanager

import pytest

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--remote-debugging-pipe",
]
PATIENCE_SECONDS = 120


class Browser:
    """One tab. `events` holds what the browser has announced since the page was opened."""

    def __init__(self, process, folder):
        self._process, self._folder = process, folder
        self._unread, self._sent, self._session = b"", 0, {}
        self.events = []
        tab = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", **tab, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.send(f"{domain}.enable")

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], PATIENCE_SECONDS)[0], "it hangs"
            chunk = os.read(self._process.stdout.fileno(), 1 << 20)
            assert chunk, (self._folder / "log").read_text()
            self._unread += chunk
        text, _, self._unread = self._unread.partition(b"\0")
        if "method" in (message := json.loads(text)):
            self.events.append(message)
        return message

    def send(self, method, **params):
        self._sent += 1
        message = {"id": self._sent, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        self._process.stdin.flush()
        while (answer := self._receive()).get("id") != self._sent:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def run(self, script):
        answer = self.send(
            "Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def open(self, page, scheme="light", width=1280):
        """Show a page, whose parts are then `page.schedule`, `page.timeline` and `page.source`."""
        path = self._folder / f"{self._sent}.html"
        path.write_text(page, encoding="utf-8")
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.send("Emulation.setDeviceMetricsOverride", **size)
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.send("Emulation.setEmulatedMedia", features=features)
        self.events.clear()
        self.send("Page.navigate", url=path.as_uri())
        while not self.announced("Page.loadEventFired"):
            self._receive()
        self.run("ready.then((parts) => { window.page = parts; })")

    def announced(self, method):
        return [event["params"] for event in self.events if event["method"] == method]

    def problems(self):
        """Exceptions, whatever the browser logged or blocked, and every request but the page."""
        requests = self.announced("Network.requestWillBeSent")[1:]
        return (
            requests + self.announced("Runtime.exceptionThrown") + self.announced("Log.entryAdded")
        )

    def text(self, selector):
        return self.run(f"document.querySelector({json.dumps(selector)}).innerText")

    def point(self, selector, across=0.5, down=0.5):
        """Move the mouse to a place given as fractions of an element's size."""
        x, y = self.run(f"""{{
            const element = document.querySelector({json.dumps(selector)});
            element.scrollIntoView({{block: "center"}});
            const box = element.getBoundingClientRect();
            [box.x + {across} * box.width, box.y + {down} * box.height]
        }}""")
        self.send("Input.dispatchMouseEvent", type="mouseMoved", x=x, y=y)
        return {"x": x, "y": y}

    def click(self, selector, across=0.5, down=0.5):
        place = self.point(selector, across, down)
        for step in ("mousePressed", "mouseReleased"):
            self.send("Input.dispatchMouseEvent", type=step, button="left", clickCount=1, **place)


@contextmanager
def started(chromium, folder):
    # Chromium will not start as root with its sandbox.
    flags = FLAGS + ["--no-sandbox"] * (os.geteuid() == 0) + [f"--user-data-dir={folder}/profile"]
    # It reads commands from descriptor 3 and answers on descriptor 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >&2', "sh", chromium, *flags]
    with (
        open(folder / "log", "w") as log,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log
        ) as process,
    ):
        try:
            yield Browser(process, folder)
        finally:
            process.terminate()


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium or os.name != "posix":
        pytest.skip("the browser tests need chromium on PATH, on Linux or macOS")
    with started(chromium, tmp_path_factory.mktemp("browser")) as opened:
        yield opened


@pytest.fixture(autouse=True, scope="module")
def no_program_is_quick():
    """An estimate takes a second or two, so only the tests that ask for one get it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qcir.backends.report.failures.QUICK_MEASUREMENTS", -1)
        yield
