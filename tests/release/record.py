"""Describe what a version of qcir offers to the programs and files of its users.

tests/data/release holds what release a621568 offers. It was written by running this file with that
release installed, and is never regenerated with later code:

    python tests/release/record.py CHECKOUT_OF_THE_RELEASE tests/data/release

The tests describe today's code with the same functions, and compare.
"""

import contextlib
import importlib
import inspect
import io
import json
import re
import shutil
import sys
import typing
from pathlib import Path

import click
import stim

import qcir
from qcir import cli, registry

SMALL = "--shots 64 --workers 1"
RESUMABLE = {
    "simulate": "simulate examples/cat_state.qcir -D n=2 --scale 100 --noise uniform --workers 1",
    "decode": "decode repetition.stim --decoder relay-lanes --batch 32 --workers 1",
}
JSON_RUNS = (
    "check examples/small_shifted.qcir --lowered",
    "cost examples/small_shifted.qcir",
    "bound examples/small_shifted.qcir",
    "bound examples/memory.qcir --costs published --rates wills-1e-4-forced-gap",
    "sweep --costs published --n 30 --m 20 --d 3..5 --target-rate 1e-3",
    f"simulate examples/cat_state.qcir -D n=2 {SMALL}",
    f"simulate examples/cat_state.qcir -D n=2 --scale 1,2 {SMALL}",
    "inject examples/cat_state.qcir -D n=2 --fault 3:X1",
    "inject examples/cat_state.qcir -D n=2 --singles 1 --doubles 2 --workers 1",
    f"decode repetition.stim --forced-gap {SMALL}",
    f"gammas repetition.stim --low -0.2 --high 0.6 {SMALL}",
    "characterise idle --rounds 1 --p 0.001 --basis Z --shots 2 --workers 1",
    "plugins",
    "plugins gross --check",
)


def run(line):
    """What a command prints with --json."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert cli.main([*line.split(), "--json"]) == 0
    return json.loads(printed.getvalue())


def key_paths(value, above=""):
    """Every key at every depth, as `frontier[].overhead`."""
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, f"{above}[]")}
    paths = set()
    for key, item in value.items() if isinstance(value, dict) else ():
        paths |= {f"{above}.{key}", *key_paths(item, f"{above}.{key}")}
    return paths


def parameters(function):
    """Each parameter's position, whether it has a keyword, and its default."""
    described = {}
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name in ("self", "cls"):
            continue
        starred = each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        default = re.sub(r" at 0x\w+", "", repr(each.default))
        described[each.kind.name if starred else each.name] = {
            "position": position if each.kind <= each.VAR_POSITIONAL else None,
            "keyword": each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY),
            "default": "()" if starred else None if each.default is each.empty else default,
        }
    return described


def members(kind):
    """The public methods and attributes of a class, with those that only instances have."""
    annotated = {name for base in kind.__mro__ for name in inspect.get_annotations(base)}
    stored = set()
    with contextlib.suppress(OSError, TypeError):
        stored = set(re.findall(r"self\.(\w+)", inspect.getsource(kind.__init__)))
    return {name for name in {*dir(kind), *annotated, *stored} if not name.startswith("_")}


def resolve(reference):
    """The object `module:name.member`. In `function.->Name`, Name is a class that it returns."""
    module, path = reference.split(":")
    found = importlib.import_module(module)
    for step in path.split("."):
        found = returned(found)[step[2:]] if step.startswith("->") else getattr(found, step)
    return found


def returned(function):
    """The classes of qcir that a function's annotation says it returns, by name."""
    names = re.findall(r"\w+", str(function.__annotations__.get("return")))
    kinds = {name: inspect.unwrap(function).__globals__.get(name) for name in names}
    return {n: k for n, k in kinds.items() if inspect.isclass(k) and k.__module__[:4] == "qcir"}


def flags(name):
    """Each spelling of a command's flags, and each argument by position, with how it is given."""
    command, described = cli._qcir.get_command(click.Context(cli._qcir), name), {}
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for each in command.params:
        info = each.to_info_dict()
        spellings = [f"argument {arguments.index(each)}"] if each in arguments else each.opts
        for spelling in (*spellings, *each.secondary_opts):
            described[spelling] = {
                **{key: info.get(key) for key in ("required", "nargs", "multiple", "is_flag")},
                "default": repr(info["default"]),
                "choices": list(info["type"].get("choices", ())),
            }
    return described


def meaning(path):
    """A protocol's grid, and the bits that it observes in every noiseless run (? if they vary)."""
    small = {"target": "bb108"} if path.name == "shor_memory.qcir" else {}
    program = qcir.load(path)
    circuit = stim.Circuit(qcir.dumps(program, "stim", qcir.Options(rates="none", **small)))
    converter = circuit.compile_m2d_converter(skip_reference_sample=True)
    records = circuit.compile_sampler(seed=1).sample(64)
    detectors, bits = converter.convert(measurements=records, separate_observables=True)
    return {
        "field": program.field.modulus,
        "grid": [program.rows, program.columns],
        "detectors": circuit.num_detectors,
        "fired": int(detectors.any(axis=0).sum()),
        "observed": "".join("1" if bit.all() else "?" if bit.any() else "0" for bit in bits.T),
    }


def _api(docs):
    page = (docs / "api.md").read_text()
    modules = ["qcir", "qcir.ir", *re.findall(r"^\| `(qcir\.[\w.]+)` \|", page, re.M)]
    manual = "\n".join(path.read_text() for path in sorted(docs.glob("*.md")))
    quoted = set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`.*?`", manual, re.S))))
    names = {module: sorted(importlib.import_module(module).__all__) for module in modules}
    signatures, attributes = {}, {}

    def describe(reference, constructed=True):
        found = resolve(reference)
        if inspect.isclass(found):
            documented = quoted | set(re.findall(r"^\s*(\w+):", found.__doc__ or "", re.M))
            inherited = {*dir(tuple), *dir(Exception)} - set(vars(found))
            attributes[reference] = sorted(members(found) & documented - inherited)
            for name in attributes[reference]:
                if callable(getattr(found, name, None)):
                    signatures[f"{reference}.{name}"] = parameters(getattr(found, name))
            if constructed and typing.Protocol not in found.__bases__:
                signatures[reference] = parameters(found)
        elif inspect.isfunction(found):
            signatures[reference] = parameters(found)
            for name in returned(found):
                describe(f"{reference}.->{name}", constructed=False)

    for module, exported in names.items():
        for name in exported:
            describe(f"{module}:{name}")
    return {"names": names, "signatures": signatures, "attributes": attributes}


def _record(checkout, folder):
    def store(name, entries):
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")

    for name, entries in _api(checkout / "docs").items():
        store(name, entries)
    commands = re.findall(r"^\| `qcir (\w+)", (checkout / "docs/cli.md").read_text(), re.M)
    store("flags", {name: flags(name) for name in commands})
    hooks = re.findall(r"^def qcir_(\w+)", (checkout / "qcir/hooks.py").read_text(), re.M)
    store("hooks", {kind: sorted(registry.installed().entries(kind)) for kind in hooks})

    examples = checkout / "examples"
    (folder / "examples").mkdir(exist_ok=True)
    for path in (*examples.rglob("*.qcir"), *examples.glob("*.csv"), *examples.glob("*/*.py")):
        shutil.copyfile(path, folder / "examples" / path.name)
    stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=2, after_clifford_depolarization=0.1
    ).to_file(folder / "repetition.stim")
    program = qcir.load(folder / "../formats/protocol-1.qcir")
    for level in ("qudit", "qubit", "bicycle"):
        qcir.emit(program, level, folder / f"{level}.ir")
    qcir.Options(rates="wills-1e-4-forced-gap").rates.save(folder / "rates-with-curves.json")

    with contextlib.chdir(folder):
        store("keys", {line: sorted(key_paths(run(line))) for line in JSON_RUNS})
        Path("results.csv").unlink(missing_ok=True)
        for line in RESUMABLE.values():
            flag = "--resume" if Path("results.csv").exists() else "--csv"
            run(f"{line} --shots 64 {flag} results.csv")
    qcir.load_plugin(folder / "examples/qcir_example.py")
    store("meanings", {path.name: meaning(path) for path in sorted(folder.glob("examples/*.qcir"))})


if __name__ == "__main__":
    _record(*(Path(argument).resolve() for argument in sys.argv[1:]))
