"""The page in a browser, used with the mouse and the keyboard."""

from pathlib import Path

import attrs
import pytest
from selenium.webdriver import Keys
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin

import qcir
from qcir.backends.cost import cost
from qcir.backends.report import report

MEMORY = Path(__file__).parents[3] / "examples" / "memory.qcir"
HEAD = "qcir 1\nfield GF(2^3)\ngrid 2 x 2\n"

# The time on screen for each kind, from the pixels and the boxes together.
DRAWN = """(() => {
    const KINDS = ["half", "whole", "inter", "shift", "prepare", "readout", "idle", "wait"];
    const {times, boxes, scale, shared} = page.timeline.picture;
    const sums = Object.fromEntries(KINDS.map((kind) => [kind, 0]));
    times.forEach((time, i) => (sums[KINDS[i % KINDS.length]] += (time * shared) / scale));
    for (const {op} of boxes) sums[op.kind] += op.lasts * op.on.length;
    return sums;
})()"""


@pytest.fixture(scope="module")
def memory():
    return report(qcir.load(MEMORY))


@pytest.mark.parametrize("accounting", ["full", "paper"])
def test_the_timeline_draws_every_instruction_that_cost_counts(browser, accounting):
    program, options = qcir.load(MEMORY, {"rounds": 2}), qcir.Options(accounting=accounting)
    counted, target = cost(program, options), options.target
    browser.open(report(program, options))
    drawn = browser.run(DRAWN)
    assert browser.run("page.timeline.picture.to") == counted.timesteps
    for kind, modules in (("half", 1), ("whole", 1), ("inter", 2)):
        expected = counted.counts[kind] * modules * target.measure_timesteps
        assert drawn[kind] == pytest.approx(expected)
    if accounting == "full":
        assert drawn["shift"] == pytest.approx(counted.counts["shift"] * target.shift_timesteps)
        assert drawn["wait"] == pytest.approx(counted.idle_cycles * target.cycle_timesteps)
        for kind, lasts in (
            ("prepare", target.prepare_timesteps),
            ("readout", target.readout_timesteps),
        ):
            assert drawn[kind] == pytest.approx(counted.ends[kind] * lasts)
    else:
        assert drawn["shift"] == drawn["prepare"] == drawn["readout"] == 0
    assert browser.run("page.timeline.picture.times.every((time) => time < 1 + 1e-6)")
    assert "narrower than a pixel" in browser.text("#timeline")
    assert not browser.problems()


def test_clicks_lead_from_the_run_to_a_gadget_and_on_to_its_line(browser, memory):
    browser.open(memory)
    browser.click("#timeline canvas", 0.9, 0.7)
    assert browser.text(".trail button:last-child") == "memory_round"
    for _ in range(10):
        if browser.run("page.timeline.focus.op.kind") == "measure":
            break
        browser.click("#timeline canvas", 0.1, 0.6)
    assert browser.text(".trail button:last-child").startswith("measure g")
    assert "narrower than a pixel" not in browser.text("#timeline")
    browser.point("#timeline canvas", 0.5, 0.3)
    assert "timesteps on [" in browser.text(".tooltip")

    operation = browser.text("#timeline .summary code")
    browser.click("#timeline .summary button")
    assert browser.text("#source .choices [aria-pressed=true]") == "wills.qcir"
    assert "measure" in browser.text("details[open] summary code")
    assert browser.text(".operations [aria-pressed=true] code") == operation
    assert "$0 = measure" in browser.text(".instructions")

    browser.click(".trail button")
    assert browser.text(".trail") == "main"
    browser.click(".lowering .summary button")
    assert browser.text("#timeline .summary code") == operation
    assert not browser.problems()


def test_zooming_and_the_grid(browser, memory):
    browser.open(memory)
    whole = browser.run("page.timeline.length")
    browser.click("#timeline .choices button:last-child")
    assert browser.run("[page.timeline.from, page.timeline.length]") == [whole / 4, whole / 2]
    browser.point("#grid rect")
    assert browser.text(".tooltip").startswith("[0,0]")
    before = browser.text("#grid .legend")
    browser.click("#grid .choices button:last-child")
    assert browser.text("#grid .legend") != before


def test_dragging_and_scrolling(browser, memory):
    def view():
        return browser.run("[page.timeline.from, page.timeline.length]")

    browser.open(memory)
    _, whole = view()
    browser.point("#timeline canvas")
    middle = ScrollOrigin.from_element(browser.driver.find_element("tag name", "canvas"))
    browser.act(
        lambda user: (
            user.key_down(Keys.CONTROL).scroll_from_origin(middle, 0, -100).key_up(Keys.CONTROL)
        )
    )
    start, length = view()
    assert start > 0 and length < whole
    browser.act(lambda user: user.click_and_hold().move_by_offset(-50, 0).release())
    dragged, same = view()
    assert dragged > start and same == length and browser.text(".trail") == "main"


STEPS = f"""{HEAD}
def first() {{ measure Z[0,0] }}
def inner() {{ measure Z[0,0]^3 * Z[0,1]^5 }}
def second() {{ inner() }}
prepare Z [0, range(2)]
first(); second()
"""


@pytest.fixture(scope="module")
def steps():
    return report(qcir.loads(STEPS))


def test_the_timeline_by_keyboard(each_browser, steps):
    def trail():
        return [step.split()[0] for step in browser.text(".trail").splitlines()]

    browser = each_browser
    browser.open(steps)
    browser.press(Keys.TAB * 2, Keys.ENTER)
    browser.press(Keys.TAB * 2, Keys.DOWN, Keys.DOWN)
    assert trail() == ["main"] and browser.holds_keyboard(".items button:nth-child(2)")
    browser.press(Keys.ENTER)
    assert trail() == ["main", "second"] and browser.holds_keyboard(".menu > button")
    browser.press(Keys.DOWN, Keys.ESCAPE)
    assert trail() == ["main", "second"] and browser.holds_keyboard(".menu > button")
    browser.press(Keys.ESCAPE)
    assert trail() == ["main"]

    browser.press(Keys.UP, Keys.END, Keys.ENTER, *[Keys.ENTER] * 4)
    assert trail() == ["main", "second", "inner", "measure"] and browser.holds_keyboard("canvas")
    browser.act(lambda user: user.key_down(Keys.SHIFT).send_keys(Keys.TAB).key_up(Keys.SHIFT))
    browser.press(Keys.ENTER)
    assert browser.holds_keyboard(".operations [aria-pressed=true]")
    browser.press(Keys.TAB, Keys.ENTER)
    assert browser.holds_keyboard("canvas")

    browser.click(".trail button:nth-child(3)")
    assert browser.holds_keyboard("canvas")
    browser.press(Keys.ESCAPE)
    assert trail() == ["main", "second"] and not browser.problems()


def test_the_keyboard_goes_on_from_more_lines(browser):
    browser.open(report(qcir.loads(HEAD + "prepare Z [0,0]\n" * 500)))
    browser.click(".more")
    assert browser.run("document.activeElement.firstChild.textContent") == "401"


def test_a_phone_shows_a_gadget_whole(each_browser, steps):
    browser = each_browser
    browser.open(steps, width=390)
    browser.click(".menu > button")
    assert browser.cut(".items button") == []
    browser.press(Keys.ESCAPE)
    browser.click("#source details:nth-of-type(2) summary")
    assert "$0 = measure" in browser.text(".instructions")
    assert browser.cut(".instructions .key, .operations button, .line > *") == []
    assert browser.run("document.querySelector('.instructions').clientWidth") > 280
    assert browser.run("document.documentElement.scrollWidth <= innerWidth")


def test_light_and_dark(browser, steps):
    def brightness():
        return browser.run("+getComputedStyle(document.body).backgroundColor.match(/\\d+/)")

    def picture():
        return browser.run("page.timeline.canvas.toDataURL()")

    scheme = {"name": "prefers-color-scheme", "value": "dark"}
    browser.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": [scheme]})
    browser.open(steps)
    dark = picture()
    assert brightness() < 60
    browser.click("#theme")
    assert brightness() > 200 and picture() != dark


def test_users_text_stays_text(browser):
    text = "</script></svg><b id=mine>&lt;α${1}"
    lowered = qcir.lower(qcir.loads(f"{HEAD}measure Z[0,0]  # {text}", file="<b id=mine>.qcir"))
    named = {"main": attrs.evolve(lowered.main, origin=text, constants=(("p", text),))}
    rates = attrs.evolve(qcir.Options().rates, description=text)
    browser.open(report(attrs.evolve(lowered, routines=named), qcir.Options(rates=rates)))
    browser.click("summary")
    for part in ("#timeline", "#routines", "#budget", "#source"):
        assert text in browser.text(part)
    assert browser.text("h1") == "<b id=mine>.qcir"
    assert browser.run("document.getElementById('mine')") is None
    assert not browser.problems()


DOUBLING = "def f(k) { if k > 0 { f(k - 1); f(k - 1) } else { prepare Z [0,0] } }\nf(28)\n"
LARGE = "qcir 1\nfield GF(2^3)\ngrid 70 x 9\nfor r in range(70) { idle [r, range(9)] for 2 }\n"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (HEAD, "Nothing here takes any time"),
        (HEAD + "repeat 10^12 { prepare Z [0,0] }", "Nothing here takes any time"),
        (HEAD + "repeat 10^6 { repeat 10^6 { measure Z[0,0] } }", "narrower than a pixel"),
        (HEAD + DOUBLING + "idle [0,0] for 5", "40 timesteps"),
        (HEAD + "def f(k) { measure Z[0,0]; if k > 0 { f(k - 1) } }\nf(2)", "totals left out"),
        (HEAD + "prepare Z [0,0]\n" * 500, "103 more not shown"),
        (LARGE, "Each lane is the mean of 2 modules"),
        (LARGE + "measure Z[69,0] * Z[69,1]", "only 1 × 9 are drawn"),
    ],
    ids=["empty", "instant", "endless", "doubling", "recursive", "long", "lanes", "grid"],
)
def test_extreme_programs_are_drawn_and_say_what_is_left_out(browser, text, said):
    # Only with this accounting does a preparation take no time.
    browser.open(report(qcir.loads(text), qcir.Options(accounting="paper")))
    assert said in browser.text("main")
    browser.run("page.timeline.zoom(1e-3); page.timeline.zoom(1e-30)")
    browser.click("#timeline canvas")
    browser.run("document.querySelectorAll('summary').forEach((line) => line.click())")
    assert "NaN" not in browser.text("main") and "undefined" not in browser.text("main")
    assert not browser.problems()


BRANCHING = """qcir 2
field GF(2^3)
grid 1 x 3
prepare Z [0, range(3)]
m = measure Z[0,0]
if m == 0 {
    a = measure Z[0,1]^3
} else {
    b = measure Z[0,1] * Z[0,2]
}
while m != 0 {
    m = measure Z[0,0]^2
}
c = measure Z[0,1] * Z[0,0]
"""


def test_arms_not_taken_are_marked_and_can_be_opened(each_browser):
    browser = each_browser
    program = qcir.loads(BRANCHING, file="private/branching.qcir")
    counted, target = cost(program), qcir.Options().target
    browser.open(report(program))
    drawn = browser.run(DRAWN)
    assert drawn["half"] == pytest.approx(counted.counts["half"] * target.measure_timesteps)
    assert drawn["wait"] == pytest.approx(counted.idle_cycles * target.cycle_timesteps)
    aside = "[...document.querySelectorAll('.aside .numeral')].map((line) => line.textContent)"
    assert browser.run(aside) == ["9", "12"]
    assert "branching.qcir:6:1" in browser.text("#routines")
    assert "private" not in browser.text("body")
    assert browser.run("page.timeline.picture.forks.length") == 2
    assert "`" not in browser.text("main")
    assert browser.text(".arms") == "2 arms not taken"
    browser.click(".arms button")
    browser.press(Keys.ENTER)
    assert "not taken: the nonzero arm, from line 9" in browser.text("#timeline .summary")
    assert browser.run("page.timeline.picture.to") == counted.not_taken[0].timesteps
    browser.click("summary.aside")
    assert "Show in the timeline" in browser.text(".lowering")
    assert not browser.problems()


def test_an_arm_alone_has_a_button_that_fits_a_phone(browser):
    browser.open(report(qcir.loads(BRANCHING.partition("while")[0])), width=390)
    assert browser.text(".arms") == "1 arm not taken" and browser.cut(".arms button") == []
    browser.click(".arms button")
    assert "not taken: the nonzero arm" in browser.text("#timeline .summary")
    browser.press(Keys.ESCAPE)
    assert browser.text(".trail") == "main"
