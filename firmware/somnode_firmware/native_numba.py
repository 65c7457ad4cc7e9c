"""Stands in for the `micropython` module on the host. Never copied to a board."""

import ast
import hashlib
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numba
from platformdirs import user_cache_path

import somnode_protocol

_ROOTS = (Path(__file__).parent, Path(somnode_protocol.__file__).parent)
_TOP_LEVEL_IMPORT = re.compile(r"^from (somnode_\S+) import (\([^)]*\)|.*)", re.MULTILINE)

Function = TypeVar("Function", bound=Callable[..., object])


def kernel_sources() -> dict[str, str]:
    """Return the text of each module with a kernel, and of those with its constants, by name."""
    texts = {}
    for root in _ROOTS:
        for path in root.rglob("*.py"):
            name = ".".join(path.relative_to(root.parent).with_suffix("").parts)
            texts[name.removesuffix(".__init__")] = path.read_text(encoding="utf-8")
    waiting = [name for name, text in texts.items() if ".viper" in text]
    found = {}
    while waiting:
        name = waiting.pop()
        if name in texts and name not in found:
            found[name] = texts[name]
            for module, names in _TOP_LEVEL_IMPORT.findall(texts[name]):
                for each in re.findall(r"\w+", names):
                    waiting.append(module if each.isupper() else f"{module}.{each}")
    return dict(sorted(found.items()))


def _cache_folder() -> Path:
    # Numba notices an edit to a kernel's own file, but not to the kernels and constants that it
    # takes from other files. A folder named after all of them cannot go stale.
    digest = hashlib.sha256("".join(kernel_sources().values()).encode())
    return user_cache_path("somnode", appauthor=False) / digest.hexdigest()[:16]


_CACHE = _cache_folder()


def compiled(function: Function) -> Function:
    """Compile `function` at its first call, and keep the machine code for later processes."""
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_CACHE)
    try:
        return cast(Function, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:  # no folder is writable
        return cast(Function, numba.njit(nogil=True)(function))
    finally:
        numba.config.CACHE_DIR = previous


class _UnsignedIndices(ast.NodeTransformer):
    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        self.generic_visit(node)
        node.slice = ast.Call(ast.Name("_unsigned", ast.Load()), [node.slice], [])
        return node


def viper(function: Function) -> Function:
    """Compile a kernel with Numba, as `micropython.viper` does on a board.

    A viper pointer has no negative indices. Without them, Numba's code is a third faster.
    """
    code, made = function.__code__, dict[str, Function]()
    tree = _UnsignedIndices().visit(ast.parse(inspect.getsource(function)))
    tree.body[0].decorator_list = []
    ast.increment_lineno(ast.fix_missing_locations(tree), code.co_firstlineno - 1)
    function.__globals__["_unsigned"] = numba.uintp
    exec(compile(tree, code.co_filename, "exec"), function.__globals__, made)
    return compiled(made[function.__name__])
