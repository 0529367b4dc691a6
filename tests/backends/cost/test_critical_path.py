"""Each routine's time, against schedules that are plain by hand and the unrolled run."""

import json
from collections import Counter

import pytest

import qcir
from qcir.backends.cost import cost

HEAD = """qcir 2
field GF(2^3)
grid 3 x 1
def short(row r) { idle [r,0] for 10 }
def twin(row r) { idle [r,0] for 10 }
def long(row r) { idle [r,0] for 30; short(r) }
def join(row r) { idle [[r, r + 1], 0] for 1 }
def down(row r, k) { idle [r,0] for 1; if k > 0 { down(r, k - 1) } }
prepare Z [range(3), 0]
"""


@pytest.mark.parametrize(
    ("text", "cycles"),
    [
        ("long(0); repeat 10^12 { short(0) }", {"long": 30, "short": 10**13 + 10}),
        ("parallel for r in range(3) { short(r) }", {"short": 10}),
        ("twin(1); long(0); join(0)", {"long": 30, "short": 10, "join": 1}),
        ("twin(0); short(1); join(0)", {"twin": 10, "join": 1}),
        ("long(0); repeat 5 { twin(2) }; idle [2,0] for 2", {"twin": 50, "main": 2}),
        ("down(0, 4)", {"down": 5}),
        (
            "twin(0); v = readout Z [0,0]; if v != 0 { long(1) } else { short(1) }",
            {"twin": 10, "short": 10},
        ),
        ("", {}),
    ],
    ids=["nested", "parallel", "slack", "tie", "apart", "recursive", "awaited", "empty"],
)
def test_a_routine_has_its_own_part_of_the_critical_path(text, cycles):
    counted = cost(qcir.loads(HEAD + text))
    # The preparations take a cycle, and so does a readout.
    cycles = Counter(cycles) + Counter(main=1 + ("readout" in text))
    assert counted.timesteps == 8 * sum(cycles.values())
    for name, routine in counted.routines.items():
        assert routine.timesteps == 8 * cycles.get(name, 0)
        assert routine.share == pytest.approx(cycles.get(name, 0) / (sum(cycles.values()) or 1))


@pytest.mark.parametrize("accounting", ["full", "paper"])
def test_the_hop_memory_says_where_its_time_goes(root, cli, accounting):
    flags = [
        root / "examples/hop_memory.qcir",
        "-D",
        "n=5",
        "-D",
        "d=3",
        "--accounting",
        accounting,
    ]
    counted = json.loads(cli("cost", *flags, "--workers", 1, "--json")[1])
    times = Counter({name: routine["timesteps"] for name, routine in counted["routines"].items()})
    assert times.total() == counted["timesteps"]
    # Its calls run one after another, and call nothing.
    links = counted["routines"]["hop.measure_links"]
    assert links["timesteps"] == pytest.approx(links["calls"] * links["mean_timesteps"])
    (row,) = (line for line in cli("cost", *flags)[1].splitlines() if "measure_links" in line)
    assert f"{links['timesteps']:,}  {links['timesteps'] / counted['timesteps']:.1%}" in row
