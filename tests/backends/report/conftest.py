"""Real browsers, driven by Selenium. Each is skipped unless it and its driver are on PATH."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.common.actions.action_builder import ActionBuilder

CHROMIUM_FLAGS = [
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
FIREFOX_PREFERENCES = {
    "app.update.enabled": False,
    "app.normandy.enabled": False,
    "datareporting.policy.dataSubmissionEnabled": False,
    "extensions.update.enabled": False,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "toolkit.telemetry.enabled": False,
}
# Run in the page before its own script.
WATCH = """() => {
    window.problems = [];
    addEventListener("error", (event) => problems.push(event.message));
    addEventListener("unhandledrejection", (event) => problems.push(String(event.reason)));
    addEventListener("securitypolicyviolation", (event) => problems.push(event.blockedURI));
}"""


class Browser:
    """One tab, with real pointer and key events."""

    def __init__(self, driver, folder):
        self.driver, self._folder, self._opened = driver, folder, 0
        driver.script.pin(WATCH)

    def run(self, expression, *arguments):
        return self.driver.execute_script(f"return {expression}", *arguments)

    def open(self, page, width=1280):
        """Show a page, whose parts are then `page.schedule`, `page.timeline` and `page.source`."""
        self._opened += 1
        path = self._folder / f"{self._opened}.html"
        path.write_text(page, encoding="utf-8")
        tab = self.driver.current_window_handle
        self.driver.browsing_context.set_viewport(tab, {"width": width, "height": 900})
        self.driver.get(path.as_uri())
        # Unlike `run`, this sees the script's own names in Firefox too.
        share = "ready.then((parts) => { window.page = parts; })"
        self.driver.script.evaluate(expression=share, target={"context": tab}, await_promise=True)

    def problems(self):
        """Exceptions, and whatever the page's policy blocked, which is every request."""
        return self.run("problems")

    def text(self, selector):
        return self.run("document.querySelector(arguments[0]).innerText", selector)

    def point(self, selector, across=0.5, down=0.5):
        """Move the mouse to a place given as fractions of an element's size."""
        element = self.driver.find_element("css selector", selector)
        self.run("arguments[0].scrollIntoView({block: 'center'})", element)
        box = self.run("arguments[0].getBoundingClientRect().toJSON()", element)
        mouse = ActionBuilder(self.driver, duration=0)
        mouse.pointer_action.move_to_location(
            round(box["x"] + across * box["width"]), round(box["y"] + down * box["height"])
        )
        mouse.perform()

    def click(self, selector, across=0.5, down=0.5):
        self.point(selector, across, down)
        self.act(lambda user: user.click())

    def press(self, *keys):
        self.act(lambda user: user.send_keys(*keys))

    def act(self, steps):
        """Do what `steps` adds to a chain of actions, and let the page answer."""
        steps(ActionChains(self.driver, duration=0)).perform()
        self.run("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")

    def cut(self, selector):
        """The text of each such element that is too wide for the window or for a box around it."""
        return self.run(
            """[...document.querySelectorAll(arguments[0])].filter((element) => {
                if (!element.checkVisibility()) return false;
                const {left, right} = element.getBoundingClientRect();
                for (let box = element; box; box = box.parentElement) {
                    let clips = !box.parentElement || getComputedStyle(box).overflowX != "visible";
                    const edge = box.getBoundingClientRect();
                    if (clips && (left < edge.left - 1 || right > edge.right + 1)) return true;
                }
                return element.scrollWidth > element.clientWidth + 1 && element.clientWidth;
            }).map((element) => element.textContent)""",
            selector,
        )

    def holds_keyboard(self, selector):
        """Whether such an element has the focus, and is in view."""
        return self.run(
            """((held, box = held.getBoundingClientRect()) => held.matches(arguments[0])
                && box.bottom > 0 && box.top < innerHeight)(document.activeElement)""",
            selector,
        )


def _found(*names):
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip(f"{names[0]} is not on PATH")
    return path


def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location, options.enable_bidi = _found("chromium", "chromium-browser"), True
    # Chromium will not start as root with its sandbox.
    for flag in CHROMIUM_FLAGS + ["--no-sandbox"] * (os.name == "posix" and os.geteuid() == 0):
        options.add_argument(flag)
    # Given a driver's path, Selenium looks for nothing and downloads nothing.
    return webdriver.Chrome(options, webdriver.ChromeService(_found("chromedriver")))


def firefox():
    options = webdriver.FirefoxOptions()
    options.binary_location, options.enable_bidi = _found("firefox-esr", "firefox"), True
    options.add_argument("-headless")
    for name, value in FIREFOX_PREFERENCES.items():
        options.set_preference(name, value)
    return webdriver.Firefox(options, webdriver.FirefoxService(_found("geckodriver")))


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    with chromium() as driver:
        yield Browser(driver, tmp_path_factory.mktemp("chromium"))


@pytest.fixture(scope="session")
def in_firefox(tmp_path_factory):
    with firefox() as driver:
        yield Browser(driver, tmp_path_factory.mktemp("firefox"))


@pytest.fixture(params=["browser", "in_firefox"], ids=["chromium", "firefox"])
def each_browser(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(autouse=True, scope="module")
def no_program_is_quick():
    """An estimate takes a second or two, so only the tests that ask for one get it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qcir.backends.report.failures.QUICK_MEASUREMENTS", -1)
        yield
