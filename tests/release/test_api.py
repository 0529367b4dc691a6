"""A program written against the release's docs/api.md still runs."""

import importlib

import qcir
from qcir import registry
from qcir.backends.bound import sweep

# Defaults that may be spelled otherwise, because a test below holds them to their meaning.
TESTED_BY_MEANING = {("qcir.backends.bound:sweep", "n")}
# Defaults that CHANGELOG.md gives an upgrade step for.
CHANGED = {
    ("qcir.backends.characterise:Decoding", "decoder"),
    ("qcir.backends.simulate:simulate", "noise"),
}


def test_each_module_exports_its_names(released_names):
    name, exported = released_names
    module = importlib.import_module(name)
    assert set(exported) <= set(module.__all__)
    assert [each for each in exported if not hasattr(module, each)] == []


def test_each_call_is_still_accepted_with_the_same_defaults(released_signatures, today):
    reference, old = released_signatures
    new = today.parameters(today.resolve(reference))
    assert set(old) <= set(new)
    for name, before in old.items():
        # A parameter may gain a position, a keyword or a default, but not lose or change one.
        promised = {key: v for key, v in before.items() if v is not None and v is not False}
        if (reference, name) in TESTED_BY_MEANING | CHANGED:
            del promised["default"]
        assert {key: new[name][key] for key in promised} == promised, name
    assert [name for name in new if name not in old and new[name]["default"] is None] == []


def test_sweep_tries_the_lengths_20_to_80_by_default():
    usual = sweep(None, "published", m=20, d=3).to_json()
    assert usual == sweep(None, "published", n=range(20, 81), m=20, d=3).to_json()


def test_each_class_keeps_its_documented_members(released_attributes, today):
    reference, names = released_attributes
    assert set(names) <= today.members(today.resolve(reference))


def test_each_hook_is_called_and_keeps_its_built_in_names(released_hooks, own_registry, tmp_path):
    kind, names = released_hooks
    plugin = tmp_path / f"more_{kind}.py"
    plugin.write_text(
        f"import qcir\n@qcir.hookimpl\ndef qcir_{kind}():\n"
        "    return {'mine': qcir.Lazy('my_package:thing', 'a summary')}\n"
    )
    qcir.load_plugin(plugin)
    assert {*names, "mine"} <= set(registry.installed().entries(kind))
