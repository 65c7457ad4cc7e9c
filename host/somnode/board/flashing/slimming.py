"""Rewrites the firmware's modules to take less of a board's heap, where every name costs memory.

It drops what only a type checker reads, and puts the value of each constant number or word where
its name stood. Every line keeps its number.
"""

import ast
import re
from collections.abc import Iterator
from pathlib import Path

from somnode.board.flashing.constants import Constants, constants_in

# Text that is short enough to repeat, and that can stand between the braces of an f-string.
_WORD = re.compile(r"[\w ./-]{0,24}")
_FOR_TYPE_CHECKERS = ("TYPE_CHECKING", "__all__")

Edit = tuple[ast.stmt | ast.expr | ast.arg, str]


def _literal(value: object) -> str | None:
    if type(value) is int or (type(value) is str and _WORD.fullmatch(value)):
        return f"({value!r})"
    return None


class _Slimmer(ast.NodeVisitor):
    """Notes edits to the text. `ast.unparse` writes forms that MicroPython compiles worse."""

    def __init__(self, tree: ast.Module) -> None:
        self._constants = constants_in(tree)
        self._imports = [node for node in tree.body if isinstance(node, ast.ImportFrom)]
        self._inlined: set[str] = set()
        self._used: set[str] = set()
        self._edits: list[Edit] = []
        self.visit(tree)

    def visit_If(self, node: ast.If) -> None:
        if ast.unparse(node.test) != "TYPE_CHECKING":
            self.generic_visit(node)
            return
        self._edits += [(node.test, "False"), *((each, "pass") for each in node.body)]
        for each in node.orelse:
            self.visit(each)

    def visit_Assign(self, node: ast.Assign) -> None:
        if ast.unparse(node.targets[0]) in _FOR_TYPE_CHECKERS:
            self._edits.append((node, "pass"))
        else:
            self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> None:
        literal = _literal(self._constants.get(node.id))
        if literal and isinstance(node.ctx, ast.Load):
            self._inlined.add(node.id)
            self._edits.append((node, literal))
        else:
            self._used.add(node.id)

    def visit_Attribute(self, node: ast.Attribute) -> None:
        name = ast.unparse(node.value)
        owner = self._constants.get(name)
        literal = isinstance(owner, Constants) and _literal(vars(owner).get(node.attr))
        if literal and isinstance(node.ctx, ast.Load):
            self._inlined.add(name)
            self._edits.append((node, literal))
        else:
            self.generic_visit(node)

    def edits(self) -> list[Edit]:
        """Return every edit, with those that drop the imports which are no longer needed."""
        needless, edits = self._inlined - self._used, list(self._edits)
        for node in self._imports:
            node.names = [each for each in node.names if (each.asname or each.name) not in needless]
            edits.append((node, ast.unparse(node) if node.names else "pass"))
        return edits


def edited(source: str, edits: list[Edit]) -> str:
    """Return the source with each node's text replaced, and with as many lines as before."""
    lines = source.encode().split(b"\n")
    for node, text in sorted(edits, key=lambda edit: (-edit[0].lineno, -edit[0].col_offset)):
        first, stop = node.lineno - 1, node.end_lineno or node.lineno
        before, after = lines[first][: node.col_offset], lines[stop - 1][node.end_col_offset :]
        lines[first:stop] = [before + text.encode() + after] + [b""] * (stop - first - 1)
    return b"\n".join(lines).decode()


def slim(source: str) -> str:
    """Return a module with its constants inlined, and without what only a type checker reads."""
    return edited(source, _Slimmer(ast.parse(source)).edits())


def _names_read(tree: ast.Module) -> set[str]:
    return {
        node.id
        for node in ast.walk(tree)
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)
    }


def _names_reached(tree: ast.Module) -> Iterator[str]:
    """Yield the names that a module may take from another: by import, attribute or `getattr`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.alias):
            yield node.name
        elif isinstance(node, ast.Attribute):
            yield node.attr
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def _is_unused(statement: ast.stmt, used: set[str]) -> bool:
    if not isinstance(statement, ast.Assign):
        return False
    names = re.findall(r"\w+", " ".join(map(ast.unparse, statement.targets)))
    return all(name.isupper() and name not in used for name in names)


def drop_unused(modules: dict[Path, str]) -> dict[Path, str]:
    """Drop the constants that no module reads: those that were inlined, and the host's."""
    trees = {place: ast.parse(text) for place, text in modules.items()}
    reached = {name for tree in trees.values() for name in _names_reached(tree)}
    kept = {}
    for place, tree in trees.items():
        used = reached | _names_read(tree)
        unused: list[Edit] = [(each, "") for each in tree.body if _is_unused(each, used)]
        kept[place] = edited(modules[place], unused)
    return kept
