"""Use the built site in Chromium: its copy buttons, its API reference and its search."""

import re
import shutil
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

FLAGS = [
    "--headless",
    "--no-sandbox",  # Chromium will not start as root with it.
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1400,1000",
]


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


def wait_for(browser, selector):
    return WebDriverWait(browser, 60).until(lambda b: b.find_elements("css selector", selector))


def copied(browser, containing):
    """What the button of the first block with this text puts on the clipboard."""
    wait_for(browser, "[data-clipboard-target]")
    block = next(b for b in wait_for(browser, ".highlight") if containing in b.text)
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", block)
    block.find_element("css selector", "[data-clipboard-target]").click()
    return browser.execute_script("return navigator.clipboard.readText()")


def check_copying(browser, site):
    browser.get(f"{site}/tutorial.html")
    browser.set_permissions("clipboard-read", "granted")
    commands = copied(browser, "requires proved")
    assert commands == "qcir check first.qcir --lowered\nqcir check first.qcir -D value=6", commands
    protocol = copied(browser, "param value")
    assert protocol.startswith("qcir 1\n") and protocol.endswith("\nobserve m"), protocol
    browser.get(f"{site}/how-to/add-a-code-or-hardware.html")
    command = copied(browser, "The target bb90")
    assert '-a "x^9 + y + y^2" \\\n' in command and "--no-rates -o draft.py\nqcir" in command, (
        command
    )


def check_reference(browser, site, pages):
    for page in pages:
        for signature in re.findall(r'"doc-signature.*?</div>', page.read_text("utf-8"), re.S):
            text = re.sub(r"<[^>]*>", "", signature)
            named = re.search(r"= ?(_\w+|[A-Z][A-Z_]+\b|attrs\.|cast\()", text)
            assert not named, f"{page} shows the default {named[1]} by name"
    browser.get(f"{site}/api/qcir.backends.estimate.html")
    entry = '[id="qcir.backends.estimate.estimate"]'
    assert re.search(r"max_attempts: int = \d+", wait_for(browser, f"{entry} ~ *")[0].text)
    links = wait_for(browser, f"{entry} ~ .doc-contents a")
    browser.get(next(link for link in links if link.text == "simulate").get_attribute("href"))
    assert "max_attempts" in wait_for(browser, ":target ~ .doc-contents")[0].text


def hits(browser, site, query):
    browser.get(f"{site}/index.html?q={query}")
    links = wait_for(browser, ".md-search-result__item > a")
    return [link.get_attribute("href").removeprefix(f"{site}/") for link in links]


def check_search(browser, site):
    for query in ("decode", "noise", "shift", "gadget", "rate"):
        first = hits(browser, site, query)[:3]
        assert not any(hit.startswith(("api/", "changelog")) for hit in first), (query, first)
    assert "api/qcir.backends.simulate.html" in " ".join(hits(browser, site, "scan_noise")[:2])
    assert any(hit.startswith("api/qcir.html") for hit in hits(browser, site, "to_galois"))


def main(folder):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        print("warning: no Chromium here, so the site is not tried in a browser", file=sys.stderr)
        return
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in FLAGS:
        options.add_argument(flag)
    with (
        ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=folder)) as server,
        webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        site = f"http://127.0.0.1:{server.server_port}"
        check_copying(browser, site)
        check_reference(browser, site, Path(folder).glob("api/*.html"))
        check_search(browser, site)


if __name__ == "__main__":
    main(sys.argv[1])
