"""Lets names that never meet share one short name, public ones included.

MicroPython keeps each distinct name in the heap for good. Two names meet if one module mentions
both, or two modules that build the same class do. Each name gets the same short name everywhere, so
no type has to be inferred, and within one module a short name has one meaning.
"""

import array
import ast
import builtins
import io
import itertools
import string
from collections.abc import Iterator
from pathlib import Path

from somnode.board.flashing.short_names import ancestors_of_modules
from somnode.board.flashing.slimming import Edit, edited

# What the objects of MicroPython's own modules have, and what it calls on ours. The firmware may
# use the same words for its own methods. A test holds this list to MicroPython's stubs.
MICROPYTHON_NAMES = frozenset(
    """
    active alloc_emergency_exception_buf block buffer channel chdir collect config const count ctrl
    deinit digest disable drive duty duty_ns duty_u16 enable exec feed freq get getcwd heap_lock
    heap_unlock high ilistdir init ioctl ipoll irq isenabled kbd_intr low mem_alloc mem_free
    mem_info mkdir mkfs mode modify mount off on opt_level pack_ctrl poll ptr8 ptr16 ptr32 pull put
    qstr_info read_u16 read_uv readblocks readfrom readfrom_into readfrom_mem readfrom_mem_into
    register registers rename restart rmdir rx_fifo scan schedule side stack_use start stat statvfs
    stop threshold toggle tx_fifo umount unpack_ctrl unregister value viper write_readinto
    atten width writeblocks writeto writeto_mem writevto
    """.split()  # noqa: SIM905 - a line for each would take a page
)
# What `main.py`, the pak, the virtual board's script and a person at the REPL call by name.
_ENTRY_POINTS = frozenset(
    "Station fill_small_gaps give hardware main move node outputs run self step".split()  # noqa: SIM905
)
_BUILT_IN_TYPES = (int, float, str, bytearray, memoryview, list, dict, set, range, property)
PYTHON_NAMES = frozenset(
    name
    for each in (builtins, *_BUILT_IN_TYPES, OSError, array.array, io.BytesIO)
    for name in dir(each)
)


def share_names(modules: dict[Path, str]) -> dict[Path, str]:
    """Return the modules with a short name in place of each name that is the firmware's own."""
    trees = {place: ast.parse(text) for place, text in modules.items()}
    short = _short_names(trees)
    return {
        place: edited(text, list(_edits(trees[place], text, short)))
        for place, text in modules.items()
    }


def _short_names(trees: dict[Path, ast.Module]) -> dict[str, str]:
    nodes = {place: list(_compiled_nodes(tree)) for place, tree in trees.items()}
    packages = {place.parts[0] for place in trees}
    stored = {name for tree in trees.values() for name in _stored_names(tree)}
    kept = {name for each in nodes.values() for name in _fixed_names(each, packages)}
    own = stored - kept - MICROPYTHON_NAMES - _ENTRY_POINTS - PYTHON_NAMES
    mentioned = {
        place: {name for node in each for name in _names_in(node)} for place, each in nodes.items()
    }
    meets: dict[str, set[str]] = {name: set() for name in own}
    for place, ancestors in ancestors_of_modules(trees).items():
        together = own & mentioned[place].union(*(mentioned[each] for each in ancestors))
        for name in together:
            meets[name] |= together
    in_use = kept.union(*mentioned.values())
    pairs = itertools.product(string.ascii_uppercase, string.ascii_lowercase)
    spare = [name for first, second in pairs if (name := f"{first}{second}_") not in in_use]
    short: dict[str, str] = {}
    for name in sorted(own, key=lambda each: (-len(meets[each]), each)):
        taken = {short.get(other) for other in meets[name]}
        short[name] = next(each for each in spare if each not in taken)
    return short


def _compiled_nodes(node: ast.AST) -> Iterator[ast.AST]:
    """Yield a node and all below it, but for annotations, which a board does not keep."""
    yield node
    ignored = getattr(node, "annotation", None) or getattr(node, "returns", None)
    for child in ast.iter_child_nodes(node):
        if child is not ignored:
            yield from _compiled_nodes(child)


def _names_in(node: ast.AST) -> Iterator[str]:
    for field in ("id", "attr", "arg", "name", "asname"):
        if name := getattr(node, field, None):
            yield name


def _stored_names(node: ast.AST, is_local: bool = False) -> Iterator[str]:
    """Yield the names that code defines and a board stores, which are all but local variables."""
    if isinstance(node, ast.FunctionDef | ast.ClassDef | ast.arg):
        yield from _names_in(node)
    elif isinstance(node, ast.alias) and node.asname:
        yield node.asname
    elif isinstance(getattr(node, "ctx", None), ast.Store) and (
        isinstance(node, ast.Attribute) or not is_local
    ):
        yield from _names_in(node)
    for child in ast.iter_child_nodes(node):
        yield from _stored_names(child, is_local or isinstance(node, ast.FunctionDef))


def _fixed_names(nodes: list[ast.AST], packages: set[str]) -> Iterator[str]:
    """Yield the names in one module that a string may look up, or that are not the firmware's."""
    bound, read, foreign = set[str](), set[str](), set[str]()
    for node in nodes:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value
        elif isinstance(node, ast.Global | ast.Nonlocal):
            yield from node.names
        elif isinstance(node, ast.keyword | ast.ExceptHandler):
            yield from _names_in(node)
        elif isinstance(node, ast.ClassDef) and "Exception" in map(ast.unparse, node.bases):
            yield node.name  # a log's record of a fault gives it
        elif isinstance(node, ast.Import) or (
            isinstance(node, ast.ImportFrom) and str(node.module).split(".")[0] not in packages
        ):
            foreign |= {each.name for each in node.names}
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
            read.add(node.id)
        elif not isinstance(node, ast.Attribute):
            bound.update(_names_in(node))
    yield from foreign | (read - bound)
    for node in nodes:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in foreign:
            yield node.attr
        if isinstance(node, ast.FunctionDef | ast.Attribute | ast.Name):
            yield from (name for name in _names_in(node) if name.startswith("__"))


def _edits(tree: ast.Module, text: str, short: dict[str, str]) -> Iterator[Edit]:
    lines = text.encode().split(b"\n")
    for node in _compiled_nodes(tree):
        if isinstance(node, ast.alias):
            new = " as ".join(short.get(each, each) for each in _names_in(node))
            yield _span(node.lineno, node.col_offset, node.end_col_offset or 0), new
            continue
        name = next(_names_in(node), "")
        if name not in short or not isinstance(node, ast.stmt | ast.expr | ast.arg):
            continue
        line, start = node.lineno, node.col_offset
        if isinstance(node, ast.Attribute):
            line, start = node.end_lineno or line, (node.end_col_offset or 0) - len(name)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            start = lines[line - 1].index(b" ", start) + 1  # after `def` or `class`
        yield _span(line, start, start + len(name)), short[name]


def _span(line: int, start: int, stop: int) -> ast.Pass:
    return ast.Pass(lineno=line, end_lineno=line, col_offset=start, end_col_offset=stop)
