"""Listing plugins, and testing that codes and targets keep the promises that qcir relies on."""

from __future__ import annotations

import inspect
import random
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs

from qcir import registry
from qcir.algebra.field import Field
from qcir.codes.claims import flaw_in_logicals, lighter_logical, logical_count
from qcir.codes.outer import OuterCode, SyndromeTooHeavyError, check_types, error_parts
from qcir.compiler.check_program import check
from qcir.compiler.interfaces import Backend
from qcir.compiler.options import Options
from qcir.compiler.pipeline import loads, passes_of
from qcir.compiler.recipe import recipe
from qcir.compiler.sizing import MachineKind
from qcir.errors import QcirError, suggest
from qcir.hardware.target import Target
from qcir.io.tables import Result, Table
from qcir.ir.outer_codes import build_code
from qcir.ir.program import CodeDeclaration
from qcir.syntax.imports import load_library

_TRIALS = 12
_LARGEST_TRIAL_FIELD = 16


def _promise(holds: bool, problem: str) -> None:
    if not holds:
        raise QcirError(problem, "docs/reference/plugins.md lists what a plugin must keep to")


def _weight(error: tuple[int, ...], erasures: list[int], n: int) -> int:
    return len({i % n for i, entry in enumerate(error) if entry} - set(erasures))


def check_code(code: OuterCode) -> None:
    """Raise unless a code's logical operators, stated distance and decoder fit its checks.

    The decoder, and a large distance, are tried on seeded samples, so this is a test, not a proof.
    """
    field, n = code.field, code.length
    flaw = flaw_in_logicals(code, logical_count(code))
    _promise(flaw is None, str(flaw))
    weight = lighter_logical(code)
    _promise(
        weight is None,
        f"its distance is below the stated {code.distance}: a logical operator has weight {weight}",
    )
    generator = random.Random(0)
    for pauli in check_types(code):
        for trial in range(_TRIALS):
            erasures = generator.sample(range(n), trial % 2)
            hit = {*erasures, *generator.sample(range(n), min(n, 1 + trial // 2 % 2))}
            error = tuple(generator.randrange(1, field.order) * (i in hit) for i in range(n))
            if error_parts(pauli) == 2:
                # In turn, errors that are all X, all Z, and both.
                zs = tuple(generator.randrange(1, field.order) * (i in hit) for i in range(n))
                error = (error + (0,) * n, (0,) * n + zs, error + zs)[trial % 3]
            _check_decode(code, pauli, error, erasures)


def _check_decode(code: OuterCode, pauli: str, error: tuple[int, ...], erasures: list[int]) -> None:
    syndrome, n = code.syndrome(pauli, error), code.length
    try:
        answers = [code.decode(pauli, syndrome, erasures)]
        if code.overrides("lightest_errors"):
            answers += list(code.lightest_errors(pauli, syndrome, erasures))
    except SyndromeTooHeavyError:
        # A decoder that gave up on everything would otherwise pass.
        if _weight(error, erasures, n) + len(erasures) < 2:
            raise
        return
    for answer in answers:
        found = code.field.vector(answer, "its decoder's answer")
        each = "one" if len(error) == n else "two"
        _promise(
            len(found) == len(error), f"its decoder gives {len(found)} entries, not {each} a qudit"
        )
        _promise(code.syndrome(pauli, found) == syndrome, "its decoder misses the syndrome")
        _promise(
            not code.minimum_weight or _weight(found, erasures, n) <= _weight(error, erasures, n),
            "its decoder gives an error that is not the lightest, and its class does not set "
            "`minimum_weight = False`",
        )


def check_target(target: Target, strategy: str = "shifted") -> None:
    """Raise unless measurements of both types, on one module and on two, lower and prove."""
    _promise(bool(target.links), "it links no modules")
    _promise(len(target.shift_routes) > 0, "it has no shifts")
    if target.obstacle:
        raise target.obstacle
    degree = min(target.data_qubits, _LARGEST_TRIAL_FIELD)
    rows, columns = target.link_steps[0]
    here, there = (f"[{abs(rows) + s * rows},{abs(columns) + s * columns}]" for s in (0, 1))
    size = f"{2 * abs(rows) + 1} x {2 * abs(columns) + 1}"
    lines = ["qcir 1", f"field GF(2^{degree})", f"grid {size}"]
    # Without a pivot, nothing can turn one qudit's qubit operators into another's.
    lines += [f"basis {abs(columns)} = random"] * target.pivot
    power = "^t" * (target.pivot and degree > 1)
    for p in "XZ":
        lines += [f"measure {p}{here}{power}", f"measure {p}{here}{power} * {p}{there}"]
    options = Options(target=target, strategy=strategy, rates="none")
    check(loads("\n".join(lines), file="<conformance>"), options, lowered=True)


def _trial_codes(name: str) -> Iterator[OuterCode]:
    """The code at its factory's `examples`, or else at its default arguments."""
    factory = registry.get("codes", name)
    parameters = list(inspect.signature(factory).parameters.values())[1:]
    examples = getattr(factory, "examples", None)
    _promise(
        bool(examples) or all(p.default is not p.empty for p in parameters),
        "it has no arguments to be tested with: give it defaults, or `examples`",
    )
    for example in examples or [{}]:
        arguments = dict(example)
        field = Field.of_degree(arguments.pop("field", 11))
        yield build_code(field, CodeDeclaration(name, tuple(arguments.items())))


def _test(kind: str, name: str) -> None:
    found = registry.get(kind, name)
    match kind:
        case "codes":
            for code in _trial_codes(name):
                check_code(code)
        case "targets":
            check_target(Options(target=name).target)
        case "strategies":
            check_target(Options().target, name)
        case "passes":
            passes_of(Options(passes=name))
        case "rate_profiles":
            Options(rates=name)
        case "libraries":
            load_library(name)
        case "backends":
            _promise(isinstance(found, Backend), "it is no qcir.Backend")
        case "machines":
            _promise(isinstance(found, MachineKind), "it is no qcir.MachineKind")


class Listed(NamedTuple):
    """A registered name. `check` is "ok" or what failed, or None if it was not tested."""

    name: str
    plugin: str
    summary: str
    check: str | None


@attrs.frozen
class Plugins(Result):
    """What is registered, by kind, and the `problems` met in loading it."""

    kinds: dict[str, list[Listed]]
    problems: list[str]

    @property
    def ok(self) -> bool:
        """Whether everything loaded, and passed if it was tested."""
        entries = (entry for listed in self.kinds.values() for entry in listed)
        return not self.problems and all(entry.check in (None, "ok") for entry in entries)

    def to_json(self) -> dict[str, Any]:
        kinds = {kind: [entry._asdict() for entry in listed] for kind, listed in self.kinds.items()}
        return {"ok": self.ok, "problems": self.problems, **kinds, "recipe": recipe()}

    def tables(self) -> list[Table]:
        tables = [
            Table(
                kind.replace("_", " "),
                ("",) * 3,
                [(e.name, e.plugin, e.check or e.summary) for e in listed],
            )
            for kind, listed in self.kinds.items()
            if listed
        ]
        problems = Table("problems", ("",), [(p,) for p in self.problems])
        return [*tables, problems] if self.problems else tables


def list_plugins(*names: str, check: bool = False) -> Plugins:
    """Everything registered, or what has one of these names or comes from such a plugin.

    With `check`, each is loaded, and codes, targets and strategies are put through their tests.
    """
    installed = registry.installed()
    entries = [(k, name, e) for k in registry.KINDS for name, e in installed.entries(k).items()]
    known = {word for _, name, entry in entries for word in (name, entry.plugin)}
    for name in names:
        if name not in known:
            raise QcirError(f"nothing named '{name}' is registered", suggest(name, known))
    kinds: dict[str, list[Listed]] = {kind: [] for kind in registry.KINDS}
    for kind, name, entry in entries:
        if not names or name in names or entry.plugin in names:
            verdict = _verdict(kind, name) if check else None
            kinds[kind].append(Listed(name, entry.plugin, entry.summary, verdict))
    return Plugins(kinds, list(installed.problems))


def _verdict(kind: str, name: str) -> str:
    try:
        _test(kind, name)
    except Exception as error:
        return f"FAILED: {registry.cause(error)}"
    return "ok"
