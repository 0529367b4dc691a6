"""The page in Chromium, used with the mouse."""

from pathlib import Path

import attrs
import pytest

import qcir
from qcir.backends.cost import cost
from qcir.backends.report import report

MEMORY = Path(__file__).parents[3] / "examples" / "memory.qcir"
HEAD = "qcir 1\nfield GF(2^3)\ngrid 2 x 2\n"

# The time on screen for each kind, from the pixels and the boxes together.
DRAWN = """{
    const {times, boxes, scale, shared} = page.timeline.picture;
    const sums = Object.fromEntries(KINDS.map((kind) => [kind, 0]));
    times.forEach((time, i) => (sums[KINDS[i % KINDS.length]] += (time * shared) / scale));
    for (const {op} of boxes) sums[op.kind] += op.lasts * op.on.length;
    sums
}"""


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
    else:
        assert drawn["shift"] == 0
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


def test_dragging_scrolling_keys_and_the_menu(browser, memory):
    def mouse(step, **more):
        browser.send("Input.dispatchMouseEvent", type=step, **(place | more))
        browser.run("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
        return browser.run("[page.timeline.from, page.timeline.length]")

    browser.open(memory)
    whole = browser.run("page.timeline.length")
    place = browser.point("#timeline canvas")
    start, length = mouse("mouseWheel", deltaX=0, deltaY=-100, modifiers=2)
    assert start > 0 and length < whole
    mouse("mousePressed", button="left", clickCount=1)
    mouse("mouseMoved", button="left", x=place["x"] - 50)
    dragged, same = mouse("mouseReleased", button="left", x=place["x"] - 50)
    assert dragged > start and same == length and browser.text(".trail") == "main"

    browser.run("page.timeline.inside.focus()")
    browser.send(
        "Input.dispatchKeyEvent", type="keyDown", key="ArrowDown", windowsVirtualKeyCode=40
    )
    assert browser.text(".trail button:last-child") == "encode"
    browser.run("page.timeline.canvas.focus()")
    browser.send("Input.dispatchKeyEvent", type="keyDown", key="Escape")
    assert browser.text(".trail") == "main"


def test_light_dark_and_narrow(browser, memory):
    def brightness():
        return browser.run("+getComputedStyle(document.body).backgroundColor.match(/\\d+/)")

    def picture():
        return browser.run("page.timeline.canvas.toDataURL()")

    browser.open(memory, "dark", width=400)
    dark = picture()
    assert brightness() < 60
    assert browser.run("document.documentElement.scrollWidth <= innerWidth")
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
    browser.open(report(qcir.loads(text)))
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


def test_arms_not_taken_are_marked_and_can_be_opened(browser):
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
    browser.click(
        "canvas",
        *browser.run("""{
            const {picture, canvas} = page.timeline;
            const x = LEFT + picture.x(picture.forks[0].start);
            [x / canvas.clientWidth, (picture.top - FORK) / picture.height]
        }"""),
    )
    assert "not taken: the nonzero arm, from line 9" in browser.text("#timeline .summary")
    assert browser.run("page.timeline.picture.to") == counted.not_taken[0].timesteps
    browser.click("summary.aside")
    assert "Show in the timeline" in browser.text(".lowering")
    assert not browser.problems()
