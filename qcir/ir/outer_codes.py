"""Building the outer codes that a program declares."""

from __future__ import annotations

from functools import lru_cache

from qcir import registry
from qcir.algebra.field import Field
from qcir.codes.outer import OuterCode
from qcir.errors import QcirError
from qcir.ir.program import CodeDeclaration


def build_code(field: Field, declaration: CodeDeclaration) -> OuterCode:
    """The code that a plugin builds from a declaration's arguments."""
    return _built(field, declaration, registry.installed().revision)


@lru_cache(maxsize=64)
def _built(field: Field, declaration: CodeDeclaration, revision: object) -> OuterCode:
    code = registry.call("codes", declaration.family, field, **dict(declaration.arguments))
    if not isinstance(code, OuterCode):
        raise QcirError(
            f"the code plugin '{declaration.family}' gave no qcir.OuterCode", "mend that plugin"
        )
    if code.field != field:
        raise QcirError(f"this code is over {code.field}, not {field}", "use the field given")
    return code
