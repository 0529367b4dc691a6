"""Random small protocols, as source text.

Most carry a codeword `w` through a few noisy stages, and observe whether it still decodes. Row 0
holds the word, and rows 1 and 2 are for ancillas. The others are memories.
"""

from __future__ import annotations

from collections.abc import Callable
from random import Random
from typing import NamedTuple

from qcir.algebra.weyl import dual

from .codes import Code, random_code, repetition

Lines = list[str]
_MOST_MEASURED_BITS = 15
"""A word with more bits than this has too many states once its gadgets can fail."""


class Protocol(NamedTuple):
    """`features` names what it has. With "memory", a shot is a round."""

    source: str
    features: frozenset[str]


def _block(head: str, body: Lines, tail: str = "") -> Lines:
    return [f"{head} {{", *(f"    {line}" for line in body), "}" + tail]


def _header(rng: Random, degree: int, columns: int, code: str) -> Lines:
    lines = ["qcir 2", f"field GF(2^{degree})", f"grid 3 x {columns}"]
    if degree > 1 and rng.random() < 0.5:
        lines.append(f"basis range({columns}) = random({rng.randrange(100)})")
    return [*lines, f"code c = {code}"]


def _cycles(rng: Random) -> int:
    return rng.choice([300, 1000, 2000, 5000])


class _WordProtocol:
    """Each stage takes the word `w`, and leaves it with some more errors or some fewer."""

    def __init__(self, rng: Random, code: Code) -> None:
        self.rng, self.code = rng, code
        self.features = {code.family}
        self.definitions: Lines = []
        self.in_arm = False
        self.P, self.Q = code.pauli, dual(code.pauli)

    def protocol(self) -> Protocol:
        rng, code, P = self.rng, self.code, self.P
        sent = "zeros(n)"
        if rng.random() < 0.5:
            sent = f"gf({rng.randrange(1, 2**code.degree)}) * logicals(c, {self.Q})[0]"
        body = [line for _ in range(rng.choice([1, 1, 2, 2, 3])) for line in self.stage()]
        if rng.random() < 0.08:
            self.features |= {"loop", "long loop", "repeated decodes"}
            turn = [*self.store(), self.decode(), self.observe(), "w = w + e"]
            body += _block(f"repeat {rng.choice([100, 1000, 10000])}", turn)
        else:
            body += [self.decode(), self.observe()]
        header = _header(rng, code.degree, max(code.length, 6), code.text)
        header += [f"n = {code.length}", f"H = checks(c, {P})", f"sent = {sent}", "w = sent"]
        return Protocol(
            "\n".join([*header, *self.definitions, *body, ""]), frozenset(self.features)
        )

    def stage(self, depth: int = 0) -> Lines:
        weights: dict[Callable[[], Lines], float] = {
            self.store: 1,
            self.wait_for_factory: 2,
            self.use_factory: 2,
            self.decode_again: 2,
            self.retry_on_decode: 1,
        }
        if not self.definitions and self.code.length <= 9:
            weights[self.inner_code] = 2.5
        if self.code.length * self.code.degree <= _MOST_MEASURED_BITS:
            weights |= {self.teleport: 1, self.verified_ancillas: 1.5, self.read_until_agreed: 1.5}
        if not depth:
            weights |= {self.branch: 3, self.loop: 1.5}
        return self.rng.choices(list(weights), list(weights.values()))[0]()

    def write(self, word: str = "w") -> Lines:
        frames = f"for i in range(n) {{ frame {self.Q}[0,i]^{word}[i] }}"
        return [f"prepare {self.P} [0, range(n)]", frames]

    def idle(self, row: int = 0) -> Lines:
        lines = [f"idle [{row}, range(n)] for {_cycles(self.rng)}"]
        if self.rng.random() < 0.3:
            weak = sorted(self.rng.sample(range(self.code.length), 2))
            lines.append(f"idle [{row}, {weak}] for {5 * _cycles(self.rng)}")
        return lines

    def read(self, word: str = "w", row: int = 0) -> str:
        return f"{word} = readout {self.P} [{row}, range(n)]"

    def decode(self, word: str = "w") -> str:
        return f"e = decode(c, {self.P}, H @ {word}, [0, range(n)])"

    def observe(self) -> str:
        return f"observe logicals(c, {self.P}) @ (w + e + sent)"

    def store(self) -> Lines:
        return [*self.write(), *self.idle(), self.read()]

    def _trial(self, row: int) -> Lines:
        """A test on spare modules that any error fails."""
        rng, P, modules = self.rng, self.P, f"[{row}, range({self.rng.randint(2, 6)})]"
        lines = [f"prepare {P} {modules}", f"idle {modules} for {_cycles(rng)}"]
        if self.code.degree <= 2 and rng.random() < 0.6:
            self.features.add("measured trial")
            return [*lines, f"f = measure {P}[{row},0] * {P}[{row},1]", "require f == 0"]
        return [*lines, f"f = readout {P} {modules}", "require f == 0"]

    def wait_for_factory(self) -> Lines:
        """The word idles through every restart, and so errors come together."""
        self.features.add("retry")
        attempt = self._trial(1)
        if self.rng.random() < 0.4:
            self.features.add("nested retries")
            inner = self._trial(2)
            if self.rng.random() < 0.3:
                inner += [f"prepare {self.P} [2,0]", f"idle [2,0] for {_cycles(self.rng)}"]
                inner += [f"f = readout {self.P} [2,0]", "require f == 0 else retry outer"]
            attempt = [*_block("retry", inner), *attempt]
        # The block makes the word wait for the factory, with which it shares no module.
        waiting = [*_block("retry outer", attempt), "idle [0, range(n)] for 1"]
        return [*self.write(), *_block("repeat 1", waiting), self.read()]

    def use_factory(self) -> Lines:
        """A factory's word is tested by some of the checks, and what escapes is added to `w`."""
        self.features |= {"retry", "factory"}
        test = self.rng.choice(["H @ v", "H @ v", "H[0] @ v", "[H[0] @ v, H[-1] @ v]"])
        attempt = [f"prepare {self.P} [1, range(n)]", *self.idle(1)]
        if self.rng.random() < 0.3:
            self.features.add("nested retries")
            attempt += _block("retry", self._trial(2))
        factory = _block("retry", [*attempt, self.read("v", 1), f"require {test} == 0"])
        used = [*factory, f"for i in range(n) {{ frame {self.Q}[0,i]^v[i] }}"]
        if self.rng.random() < 0.5:
            return [*self.write(), *_block("repeat 1", used), self.read()]
        return [*self.write(), *used, self.read()]

    def decode_again(self) -> Lines:
        """A decode before the last. If its answer is not applied, the next sees the same errors."""
        self.features.add("repeated decodes")
        uses = [["w = w + e"]]
        if not self.in_arm:
            uses += [[self.observe()], [self.observe(), "w = w + e"]]
        return [*self.store(), self.decode(), *self.rng.choice(uses), *self.store()]

    def retry_on_decode(self) -> Lines:
        """A fresh word is made again if the decoder blames one of some places."""
        self.features |= {"retry", "factory", "repeated decodes"}
        places = self.rng.sample(range(self.code.length), self.rng.randint(1, 3))
        blamed = ", ".join(f"e[{i}]" for i in sorted(places))
        attempt = [f"prepare {self.P} [0, range(n)]", *self.idle(), self.read("v")]
        attempt += [self.decode("v"), f"require [{blamed}] == 0"]
        return [*_block("retry", attempt), "w = w + v + e"]

    def inner_code(self) -> Lines:
        """Each symbol is kept in a repetition code of its own."""
        self.features.add("nested decodes")
        P, width = self.P, self.rng.choice([2, 3, 3] if self.code.degree < 3 else [2, 2, 3])
        modules = f"[1, range({width})]"
        body = [
            f"prepare {P} {modules}",
            f"for i in range({width}) {{ frame {self.Q}[1,i]^symbol }}",
            f"idle {modules} for {_cycles(self.rng)}",
            f"x = readout {P} {modules}",
            f"fix = decode(inner, {P}, checks(inner, {P}) @ x, {modules})",
            "return x[0] + fix[0]",
        ]
        self.definitions.append(f"code inner = {repetition(self.code.degree, width, P).text}")
        self.definitions += _block("def protected(symbol)", body)
        return ["for i in range(n) { w[i] = protected(w[i]) }"]

    def teleport(self) -> Lines:
        """The word moves to row 1, by measurements whose outcomes are random."""
        self.features.add("gadgets")
        P, Q = self.P, self.Q
        hop = [f"m = measure {P}[0,i] * {P}[1,i]", f"r = readout {Q} [0,i]"]
        hop.append(f"frame {Q}[1,i]^m * {P}[1,i]^r")
        moved = [f"prepare {Q} [1, range(n)]", *_block("for i in range(n)", hop)]
        return [*self.write(), *self.idle(), *moved, self.read(row=1)]

    def verified_ancillas(self) -> Lines:
        """Each symbol is read through an ancilla that a factory has tested against another."""
        self.features |= {"gadgets", "retry", "factory"}
        P = self.P
        attempt = [f"prepare {P} [1,i], [2,i]", f"idle [1,i], [2,i] for {_cycles(self.rng)}"]
        attempt += [f"f = measure {P}[1,i] * {P}[2,i]", "require f == 0"]
        each = [*_block("retry", attempt), f"m = measure {P}[0,i] * {P}[1,i]", "return m"]
        name = f"read_through_{len(self.definitions)}"
        self.definitions += _block(f"def {name}(i)", each)
        return [*self.write(), f"for i in range(n) {{ w[i] = {name}(i) }}"]

    def read_until_agreed(self) -> Lines:
        self.features |= {"gadgets", "while"}
        i = self.rng.randrange(self.code.length)
        measure = f"measure {self.P}[0,{i}]"
        again = _block("while a != b", ["a = b", f"b = {measure}"])
        lines = [*self.write(), *self.idle(), f"a = {measure}", f"b = {measure}", *again]
        return [*lines, self.read(), f"w[{i}] = b"]

    def branch(self) -> Lines:
        """An arm that only errors lead to."""
        self.features.add("branch")
        rng, lines = self.rng, self.store()
        if rng.random() < 0.65:
            self.features |= {"branch on a decode", "repeated decodes"}
            i, j = rng.sample(range(self.code.length), 2)
            tests = ["e != 0", f"e[{i}] != 0", f"e[{i}] != 0 and e[{j}] != 0", f"e[{i}] == 1"]
            condition, corrected = rng.choice(tests), ["w = w + e"] * rng.randrange(2)
            lines.append(self.decode())
        else:
            condition, corrected = rng.choice(["H @ w != 0", "H[0] @ w != 0"]), []
        self.in_arm = True
        lines += _block(f"if {condition}", [*corrected, *self.stage(1)])
        self.in_arm = False
        if rng.random() < 0.3:
            lines += _block(lines.pop() + " else", self.store())
        return lines

    def loop(self) -> Lines:
        self.features.add("loop")
        return _block(f"repeat {self.rng.randint(2, 4)}", self.stage(1))


def _correction(pauli: str, syndrome: str, modules: list[str]) -> Lines:
    frames = " * ".join(f"{dual(pauli)}{module}^e[{i}]" for i, module in enumerate(modules))
    return [f"e = decode(c, {pauli}, {syndrome}, block)", f"frame {frames}"]


def _repetition_memory(rng: Random) -> Protocol:
    degree, P = rng.choice([1, 1, 2]), rng.choice("XZ")
    n = rng.randint(4, 8) if degree == 1 else rng.randint(3, 4)
    features = {"memory", "repetition", "gadgets"}
    checks = [f"s[{i}] = measure {P}[0,{i}] * {P}[0,{i + 1}]" for i in range(n - 1)]
    lines = _header(rng, degree, n, repetition(degree, n, P).text)
    lines += _block("def syndrome()", [f"s = zeros({n - 1})", *checks, "return s"])
    turn, correction = ["y = syndrome()"], _correction(P, "y", [f"[0,{i}]" for i in range(n)])
    match rng.randrange(3):
        case 0:
            turn += correction
        case 1:
            features.add("retry")
            turn = [*_block("retry", [*turn, "require syndrome() == y"]), *correction]
        case _:
            features.add("branch")
            turn += _block("if y != 0", [*turn, *correction])
    block = f"[0, range({n})]"
    lines += [
        f"prepare {P} {block}",
        *_block("repeat 10", [f"idle block for {_cycles(rng)}", *turn]),
    ]
    source = "\n".join([*lines, ""]).replace("block", block)
    return Protocol(source, frozenset(features))


def _bacon_shor_memory(rng: Random) -> Protocol:
    """A subsystem code on a square of modules, with errors of both types."""
    cells = [(i, j) for i in range(3) for j in range(3)]
    pairs = {
        "X": [[((i, k), (i + 1, k)) for k in range(3)] for i in range(2)],
        "Z": [[((k, j), (k, j + 1)) for k in range(3)] for j in range(2)],
    }
    arguments, turn = [], [f"idle block for {_cycles(rng)}"]
    for P, checks in pairs.items():
        rows = [[int(any(cell in pair for pair in check)) for cell in cells] for check in checks]
        gauges = [[int(cell in pair) for cell in cells] for check in checks for pair in check]
        arguments += [f"{P.lower()}_checks = {rows}", f"{P.lower()}_gauges = {gauges}"]
        turn.append("y = zeros(2)")
        for k, check in enumerate(checks):
            for a, b in check:
                turn.append(f"m = measure {P}{list(a)} * {P}{list(b)}; y[{k}] = y[{k}] + m")
        turn += _correction(P, "y", [str(list(cell)) for cell in cells])
    lines = _header(rng, 1, 3, f"css({', '.join(arguments)})")
    # Each X check is measured once and set to 0, to start in the code space.
    lines.append("prepare Z block")
    for k in (1, 0):
        for a, b in pairs["X"][k]:
            lines.append(f"m = measure X{list(a)} * X{list(b)}; frame Z{list(a)}^m")
    source = "\n".join([*lines, *_block("repeat 10", turn), ""])
    features = frozenset({"memory", "sparse", "gadgets", "subsystem"})
    return Protocol(source.replace("block", "[range(3), range(3)]"), features)


def random_memory(rng: Random) -> Protocol:
    return _repetition_memory(rng) if rng.random() < 0.8 else _bacon_shor_memory(rng)


def random_protocol(rng: Random) -> Protocol:
    if rng.random() < 0.2:
        return random_memory(rng)
    return _WordProtocol(rng, random_code(rng)).protocol()
