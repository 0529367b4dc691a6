import inspect
import re
import textwrap

import pytest

from qcir import hooks, registry


@pytest.mark.parametrize("kind", registry.KINDS)
def test_the_example_in_each_hook_is_a_plugin_that_conforms(kind, tmp_path, cli, own_registry):
    text = inspect.getdoc(getattr(hooks, f"qcir_{kind}"))
    example = textwrap.dedent(re.search(r"```python\n(.*?) *```", text, re.DOTALL)[1])
    (tmp_path / "mine.py").write_text("import qcir\n" + example)
    (tmp_path / "cats.qcir").write_text("qcir 1\n")
    own_registry(tmp_path / "mine.py")
    entries = registry.installed().entries(kind)
    (name,) = (name for name, entry in entries.items() if entry.plugin.endswith("mine.py"))
    status, out, err = cli("plugins", "--check", name)
    assert status == 0, out + err
