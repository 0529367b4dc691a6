"""The decoders' latency, against timetables worked out by hand, in every timer."""

import base64
import gzip
import importlib
import json
import re

import attrs
import pytest

import qcir
from qcir.backends.bound import bound
from qcir.backends.cost import cost
from qcir.backends.estimate import estimate
from qcir.backends.report import report
from qcir.backends.simulate import simulate
from qcir.hardware.rates import KINDS

INNER, OUTER = 100, 1000
HEAD = """qcir 2
field GF(2)
grid 2 x 3
code c = css(x_checks = [], z_checks = [[1,1,0], [0,1,1]])
"""


def options_with(inner=INNER, outer=OUTER, **rates):
    target = attrs.evolve(qcir.Options().target, inner_latency=inner, outer_latency=outer)
    profile = qcir.RateProfile("own", {"*": {**dict.fromkeys(KINDS, 0.0), **rates}})
    return qcir.Options(target=target, rates=profile, workers=1)


TRIAL = "prepare Z [1,0]; m = readout Z [1,0]"
WORD = "prepare Z [0, range(3)], [1, range(3)]; w = readout Z [1, range(3)]\n"
DECODE = "e = decode(c, Z, checks(c, Z) @ w, [0, range(3)])\n"
MEND = "for i in range(3) { frame X[0,i]^e[i] }\n"
# A preparation and a readout take one cycle each. The last figure is the cycles that states wait.
TIMETABLES = {
    "a frame": (f"prepare Z [0,0]; {TRIAL}; frame X[0,0]^m", 2, 1),
    "a branch": (f"{TRIAL}; if m == 0 {{ idle [0,0] for 1 }}", 3 + INNER, 3 + INNER),
    "a branch in software": (f"prepare Z [0,0]; {TRIAL}; if m == 0 {{ frame X[0,0]^1 }}", 2, 1),
    "one answer, twice": (
        f"{TRIAL}; prepare Z [0,0]\n" + "if m == 0 { idle [0,0] for 5 }\n" * 2,
        12 + INNER,
        1 + INNER + 10,
    ),
    "side by side": (
        f"{TRIAL}\nif m == 0 {{ idle [0,0] for 1 }}\nif m == 0 {{ idle [0,1] for 1 }}",
        3 + INNER,
        2 * (3 + INNER),
    ),
    "a branch in a callee": (
        f"def f(m) {{ if m == 0 {{ idle [0,0] for 1 }} }}\n{TRIAL}; f(m)",
        3 + INNER,
        3 + INNER,
    ),
    "a callee's outcome": (
        f"def f() {{ {TRIAL}; return m }}\nif f() == 0 {{ idle [0,0] for 1 }}",
        3 + INNER,
        3 + INNER,
    ),
    "a retry": (f"prepare Z [0,0]; retry {{ {TRIAL}; require m == 0 }}", 2 + INNER, 1 + INNER),
    "nested retries": (
        f"retry {{ retry {{ {TRIAL}; require m == 0 }}; {TRIAL}; require m == 0 }}",
        4 + 2 * INNER,
        0,
    ),
    "a retry that cannot restart": (f"retry {{ {TRIAL} }}", 2, 0),
    "a verdict is not awaited twice": (
        f"retry {{ {TRIAL}; require m == 0 }}\nif m == 0 {{ prepare Z [1,0] }}",
        3 + INNER,
        0,
    ),
    "a while": (
        f"go = gf(1)\n{TRIAL}; go = go + m\nwhile go != 0 {{ {TRIAL}; go = m }}",
        4 + 2 * INNER,
        0,
    ),
    "a value from the last turn": (
        f"prepare Z [0,0]; m = gf(0)\nrepeat 3 {{ if m == 0 {{ idle [0,0] for 2 }}; {TRIAL} }}",
        1 + 3 * (2 + INNER),
        3 * (2 + INNER),
    ),
    "a correction": (WORD + DECODE + MEND, 2 + INNER + OUTER, 3 * (1 + INNER + OUTER)),
    "a correction in a callee": (
        f"def f(w) {{ {DECODE}{MEND} }}\n{WORD}f(w)",
        2 + INNER + OUTER,
        3 * (1 + INNER + OUTER),
    ),
    "a branch on a decode": (
        WORD + DECODE + "if e[0] == 0 { prepare Z [1,0] }",
        3 + INNER + OUTER,
        3 * (2 + INNER + OUTER),
    ),
    "a decode that nothing awaits": (WORD + DECODE + "observe e[0]", 2, 3),
}


def report_data(program, options):
    packed = re.search('type="application/gzip">([^<]*)', report(program, options, estimate=False))
    return json.loads(gzip.decompress(base64.b64decode(packed[1])))


@pytest.mark.parametrize("name", TIMETABLES)
def test_every_timer_keeps_the_timetable(name):
    text, cycles, waited = TIMETABLES[name]
    program, options = qcir.loads(HEAD + text), options_with(idle=1e-12)
    counted = cost(program, options)
    assert (counted.timesteps, counted.idle_cycles) == (8 * cycles, waited)
    assert sum(routine.timesteps for routine in counted.routines.values()) == 8 * cycles
    run = simulate(program, options, 16, noise="uniform", shot="run")
    assert run.timesteps == (8 * cycles, 0)
    data = report_data(program, options)
    main = data["routines"][data["main"]]
    assert max(op["at"] + op["lasts"] for op in main["body"]) == main["lasts"] == 8 * cycles


ATTEMPT = f"retry {{ {TRIAL}; require m == 0 }}"
RESTARTS = {
    "a factory": ATTEMPT,
    "one that holds a state": f"retry {{ idle [0,1] for 1; {TRIAL}; require m == 0 }}",
    "from inside a callee": f"def f() {{ {TRIAL}; require m == 0 }}\nretry {{ f() }}",
    "a loop": f"go = gf(1)\nwhile go != 0 {{ {TRIAL}; go = m }}",
}


@pytest.mark.parametrize("name", RESTARTS)
def test_each_attempt_waits_for_its_verdict(name):
    """A state waits for a geometric number of attempts, and half of its faults flip it."""
    program = qcir.loads(
        f"{HEAD}prepare Z [0,0], [0,1]\n{RESTARTS[name]}\n"
        "repeat 1 { prepare Z [1,0]; observe readout Z [0,0] }"
    )
    # Half of the readout's faults flip the one data qubit.
    attempts = 1 / (1 - 0.6 / 2)
    options = options_with(readout=0.6)
    first = simulate(program, options, 20_000, noise="uniform")
    more = first.timesteps[0] - first.fault_free_timesteps
    assert more == pytest.approx(8 * (2 + INNER) * (attempts - 1), rel=0.05)
    estimated = estimate(program, options, noise="uniform", examples=False)
    assert estimated.timesteps == pytest.approx(first.timesteps[0], rel=0.02)


MIXED = """
def cat() {
    retry {
        prepare Z [1, range(3)]
        a = measure Z[1,0] * Z[1,1]
        require a == 0
        postselect C { b = measure Z[1,1] * Z[1,2]; require b == 0 }
    }
}
def look() {
    cat()
    s = zeros(3)
    parallel for i in range(3) { s[i] = measure Z[0,i] * Z[1,i] }
    readout Z [1, range(3)]
    return checks(c, Z) @ s
}
prepare Z [0, range(3)]
repeat 3 {
    y = look()
    BODY
}
"""
CORRECT = "e = decode(c, Z, y, [0, range(3)]); for i in range(3) { frame X[0,i]^e[i] }"
BODIES = {"always": CORRECT, "if need be": f"if y != zeros(2) {{ y = look(); {CORRECT} }}"}


@pytest.mark.slow
@pytest.mark.parametrize("shot", ["round", "run"])
@pytest.mark.parametrize("body", BODIES)
def test_the_engines_agree_with_factories_branches_and_decodes(body, shot):
    end = "w = readout Z [0, range(3)]\n" + DECODE + "observe logicals(c, Z) @ (w + e)"
    program = qcir.loads(HEAD + MIXED.replace("BODY", BODIES[body]) + end)
    rates = {"idle": 4e-5, "prepare": 0.03, "readout": 0.01, "inter": 0.01}
    options, settings = options_with(outer=300, **rates), {"noise": "one-type", "shot": shot}
    direct = simulate(program, options, 400_000, **settings)
    found = estimate(program, options, precision=0.05, examples=False, **settings)
    assert found.failure_rate == pytest.approx(direct.failure_rate, rel=0.12)
    assert found.timesteps == pytest.approx(direct.timesteps[0], rel=0.02)
    quick = simulate(program, options_with(0, 0, **rates), 400_000, **settings)
    assert quick.failure_rate < 0.7 * direct.failure_rate


def test_the_exact_oracle_agrees(root, monkeypatch):
    monkeypatch.syspath_prepend(root / "studies")
    text = MIXED.replace("BODY", BODIES["if need be"]).replace("repeat 3", "repeat 1")
    end = "w = readout Z [0, range(3)]\n" + DECODE + "observe logicals(c, Z) @ (w + e)"
    program = qcir.loads(HEAD + text.replace("postselect C", "repeat 1") + end)
    options = options_with(idle=1e-10, prepare=2e-8, readout=4e-8)
    truth = importlib.import_module("oracle.exact").Oracle(program, options, "one-type")
    found = estimate(program, options, noise="one-type", shot="run", precision=0.03)
    assert found.failure_rate == pytest.approx(truth.failure_rate(guess=1e-14).rate, rel=0.06)


def test_the_bound_has_the_round_that_the_schedule_gives(root):
    """With no noise nothing restarts, so the formula's extra time can be counted exactly."""
    defines = {"n": 6, "m": 3, "d": 3, "rounds": 1}
    program = qcir.load(root / "examples/memory.qcir", defines)
    slow = options_with()
    slow = attrs.evolve(
        slow, target=attrs.evolve(slow.target, prepare_timesteps=4000, readout_timesteps=2400)
    )
    both = options_with(0, 0), slow
    bounded = [bound(program, options).outer_round_cycles for options in both]
    timed = [simulate(program, o, 16, noise="uniform").fault_free_timesteps / 8 for o in both]
    assert bounded[1] - bounded[0] == pytest.approx(timed[1] - timed[0], rel=0.002)


def test_latency_changes_a_stored_result_but_no_gadget(cli, tmp_path):
    (path := tmp_path / "p.qcir").write_text(f"{HEAD}{ATTEMPT}\nobserve m")
    flags = "--noise", "uniform", "--shots", "64", "--json", "--csv", tmp_path / "runs.csv"
    times = [
        json.loads(cli("simulate", path, *flags, *more)[1])["timesteps"]["mean"]
        for more in ((), ("--inner-latency", "50"))
    ]
    assert times == [16, 416]
    rows = (tmp_path / "runs.csv").read_text().splitlines()[1:]
    assert len({re.search("[0-9a-f]{64}", row)[0] for row in rows}) == 2
    assert options_with().target.fingerprint == qcir.Options().target.fingerprint
    assert cli("cost", path, "--inner-latency", "-1")[0] == 2
    with pytest.raises(qcir.QcirError, match="outer_latency is 0"):
        options_with(outer=0.5)
