"""Compiling a kernel on another core while this process compiles those that it needs first.

Nothing is started unless some machine code is missing, which it is only after installing.
"""

from __future__ import annotations

import atexit
import os
import subprocess
import sys
from contextlib import suppress

from qcir.io.progress import log

_RUN = "import pkgutil, sys; pkgutil.resolve_name(sys.argv[1])()"
_expected: dict[str, tuple[str, int]] = {}
_helpers: dict[str, subprocess.Popen[bytes]] = {}
_met: set[str] = set()
_announced: set[str] = set()


def expect(what: str, warm_up: str) -> None:
    """Say that the kernels of `what` will be needed, and which "module:function" compiles them."""
    if (os.cpu_count() or 1) > 1 and what not in _met:
        _expected[what] = warm_up, os.getpid()


def met(what: str) -> None:
    """Say that these kernels are in use, so that it is too late to compile them elsewhere."""
    _met.add(what)
    _expected.pop(what, None)


def before_compiling(what: str) -> bool:
    """Announce a compilation and start the others. True if a helper has just made this one."""
    if what not in _announced and not os.environ.get("QCIR_QUIET"):
        log.warning("compiling %s to machine code, which is done only once", what)
    _announced.add(what)
    for other, (warm_up, owner) in list(_expected.items()):
        # A forked worker leaves this to its parent.
        if owner == os.getpid():
            _start(other, warm_up)
    if helper := _helpers.pop(what, None):
        helper.wait()
    return bool(helper)


def _start(what: str, warm_up: str) -> None:
    del _expected[what]
    variables, none = (
        os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        subprocess.DEVNULL,
    )
    # If this fails, the kernels are compiled here when they are needed.
    with suppress(OSError):
        command = [sys.executable, "-P", "-c", _RUN, warm_up]
        helper = subprocess.Popen(command, env=variables, stdin=none, stdout=none, stderr=none)
        _helpers[what] = helper
        atexit.register(_stop, helper)


def _stop(helper: subprocess.Popen[bytes]) -> None:
    helper.kill()
    helper.wait()
