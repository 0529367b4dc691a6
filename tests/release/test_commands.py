"""A script written against the release's docs/cli.md still runs, and finds its JSON keys."""

import json

# Defaults that CHANGELOG.md gives an upgrade step for.
CHANGED = {"--decoder": {"default": "'ensemble'"}}


def test_each_command_keeps_its_flags(released_flags, today):
    command, old = released_flags
    new = today.flags(command)
    assert set(old) <= set(new)
    for flag, before in old.items():
        assert set(before["choices"]) <= set(new[flag]["choices"]), flag
        for key in ("nargs", "multiple", "is_flag", "default"):
            if (command, flag) == ("simulate", "--noise") and key in ("multiple", "default"):
                continue
            assert new[flag][key] == (before | CHANGED.get(flag, {}))[key], (flag, key)
    required = {flag for flag in new if new[flag]["required"]}
    assert required <= {flag for flag in old if old[flag]["required"]}


def test_each_json_key_is_still_printed(released_keys, today, stored):
    line, paths = released_keys
    assert set(paths) <= today.key_paths(today.run(line))


def test_every_command_with_json_has_its_keys_stored(stored):
    flags, keys = (json.loads((stored / f"{name}.json").read_text()) for name in ("flags", "keys"))
    assert {line.split()[0] for line in keys} == {name for name in flags if "--json" in flags[name]}
