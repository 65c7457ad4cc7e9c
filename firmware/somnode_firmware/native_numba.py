"""Stands in for the `micropython` module on the host. Never copied to a board."""

import ast
import hashlib
import inspect
from pathlib import Path
from typing import Any

import numba
from platformdirs import user_cache_path

_CONSTANTS = ("stages.py", "timebase.py", "piezo.py", "columns.py", "decision.py")


def _cache_folder() -> Path:
    # Numba notices an edit to a kernel's own file, but not to the kernels and constants that it
    # takes from other files. A folder named after all of them cannot go stale.
    import somnode_protocol

    digest = hashlib.sha256()
    for package in (Path(__file__).parent, Path(somnode_protocol.__file__).parent):
        for source in sorted(package.rglob("*.py")):
            text = source.read_bytes()
            if b".viper" in text or source.name in _CONSTANTS:
                digest.update(text)
    return user_cache_path("somnode", appauthor=False) / digest.hexdigest()[:16]


_CACHE = _cache_folder()


def compiled(function: Any) -> Any:
    """Compile `function` at its first call, and keep the machine code for later processes."""
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_CACHE)
    try:
        return numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:  # no folder is writable
        return numba.njit(nogil=True)(function)
    finally:
        numba.config.CACHE_DIR = previous


class _UnsignedIndices(ast.NodeTransformer):
    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        self.generic_visit(node)
        node.slice = ast.Call(ast.Name("_unsigned", ast.Load()), [node.slice], [])
        return node


def viper(function: Any) -> Any:
    """A viper pointer has no negative indices. Told so, Numba's code is a third faster."""
    code, made = function.__code__, dict[str, Any]()
    tree: Any = _UnsignedIndices().visit(ast.parse(inspect.getsource(function)))
    tree.body[0].decorator_list = []
    ast.increment_lineno(ast.fix_missing_locations(tree), code.co_firstlineno - 1)
    function.__globals__["_unsigned"] = numba.uintp
    exec(compile(tree, code.co_filename, "exec"), function.__globals__, made)
    return compiled(made[function.__name__])
