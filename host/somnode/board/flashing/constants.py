"""Finds the constants of the firmware's and the protocol's modules, without importing them.

A Pico's drivers cannot be imported on the host, and a module with kernels would load Numba.
"""

import ast
import functools
from collections import Counter
from contextlib import suppress
from pathlib import Path

import somnode_firmware
import somnode_protocol

PACKAGES = {each.__name__: Path(each.__path__[0]) for each in (somnode_protocol, somnode_firmware)}

# All that the definition of a constant may call.
_FUNCTIONS = {"const": int, "len": len, "max": max, "min": min, "ord": ord, "range": range}


class Constants:
    """One module's constants and the modules that it imports, as attributes."""


def module_path(module: str) -> Path | None:
    """Return the source file of a module of the firmware or the protocol, or else None."""
    package, *rest = module.split(".")
    if package not in PACKAGES:
        return None
    base = PACKAGES[package].joinpath(*rest)
    candidates = (base / "__init__.py", base.with_suffix(".py"))
    return next((path for path in candidates if path.is_file()), None)


def constants_in(tree: ast.Module) -> dict[str, object]:
    """Return the values that a module's top-level names are sure to have for good.

    Such a name is in capitals, is bound once, and is either imported or computed from literals
    and other constants. An imported module is given as its `Constants`.
    """
    bindings = Counter(_bound_name(node) for node in ast.walk(tree))
    known: dict[str, object] = {}
    for statement in tree.body:
        if isinstance(statement, ast.ImportFrom):
            known |= imported_by(statement)
        elif isinstance(statement, ast.Assign):
            known |= _assigned_by(statement, known)
        known = {
            name: value
            for name, value in known.items()
            if bindings[name] == 1 or isinstance(value, Constants)
        }
    return known


def imported_by(statement: ast.ImportFrom) -> dict[str, object]:
    """Return the constants and the modules that an import binds, by their local names."""
    found: dict[str, object] = {}
    for alias in statement.names:
        submodule = f"{statement.module}.{alias.name}"
        if not alias.name.isupper():
            if module_path(submodule):
                found[alias.asname or alias.name] = _constants_of(submodule)
        elif hasattr(owner := _constants_of(str(statement.module)), alias.name):
            found[alias.asname or alias.name] = getattr(owner, alias.name)
    return found


@functools.cache
def _constants_of(module: str) -> Constants:
    constants = Constants()
    if path := module_path(module):
        vars(constants).update(constants_in(ast.parse(path.read_bytes())))
    return constants


def _bound_name(node: ast.AST) -> str | None:
    if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
        return node.id
    if isinstance(node, ast.alias):
        return node.asname or node.name
    return node.arg if isinstance(node, ast.arg) else None


def _assigned_by(statement: ast.Assign, known: dict[str, object]) -> dict[str, object]:
    assigned: dict[str, object] = {}
    code = compile(ast.Module([statement], []), "constant", "exec")
    with suppress(NameError, AttributeError):  # it needs something that is not a constant
        exec(code, {"__builtins__": _FUNCTIONS} | known, assigned)
    return {
        name: value
        for name, value in assigned.items()
        if name.isupper() and type(value) in (int, str, bytes, tuple)
    }
