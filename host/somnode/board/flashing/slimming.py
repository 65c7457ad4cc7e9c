"""Rewrites a firmware module to take less of a Pico's heap, where every name costs memory.

It drops what only a type checker reads, puts the value of each number or word in
`_CONSTANT_MODULES` where its name stood, and lets modules share a few short private names.
"""

import ast
import re
from collections import Counter
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

_CONSTANT_MODULES = {
    *(f"somnode_protocol.{name}" for name in ("limits", "records", "stages", "timebase")),
    *(f"somnode_protocol.{name}" for name in ("messages", "settings", "piezo")),
    "somnode_firmware.drivers.pins",
    *(f"somnode_firmware.scorers.{name}" for name in ("decision", "guard", "indices", "spectra")),
    "somnode_firmware.scorers.piezo.columns",
    "somnode_firmware.dsp.features",
    "somnode_firmware.dsp.filters",
    "somnode_firmware.dsp.noise",
    "somnode_firmware.dsp.spectrum",
}
_PRIVATE = re.compile(r"\b_[A-Za-z]\w*")


def _constant(module: str, name: str) -> str | None:
    if module not in _CONSTANT_MODULES or not name.isupper():
        return None
    value = getattr(import_module(module), name, None)
    return repr(value) if type(value) in (int, str) else None


class _Slimmer(ast.NodeVisitor):
    """Notes edits to the text. `ast.unparse` writes forms that MicroPython compiles worse."""

    def __init__(self, module: str) -> None:
        self._module = module
        self._origins: dict[str, tuple[str, str]] = {}
        self._imports: list[ast.ImportFrom] = []
        self._used: set[str] = set()
        self._edits: list[tuple[ast.stmt | ast.expr, str]] = []

    def visit_If(self, node: ast.If) -> None:
        if ast.unparse(node.test) != "TYPE_CHECKING":
            self.generic_visit(node)
            return
        self._edits += [(node.test, "False"), *((each, "pass") for each in node.body)]
        for each in node.orelse:
            self.visit(each)

    def visit_Assign(self, node: ast.Assign) -> None:
        name = ast.unparse(node.targets[0])
        if name in ("TYPE_CHECKING", "__all__") or _constant(self._module, name) is not None:
            self._edits.append((node, "pass"))
        else:
            self.generic_visit(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> None:
        self._imports.append(node)
        self._origins |= {each.name: (str(node.module), each.name) for each in node.names}

    def visit_Name(self, node: ast.Name) -> None:
        if (value := _constant(*self._origins.get(node.id, (self._module, node.id)))) is None:
            self._used.add(node.id)
        else:
            self._edits.append((node, f"({value})"))

    def visit_Attribute(self, node: ast.Attribute) -> None:
        owner = ".".join(self._origins.get(ast.unparse(node.value), ()))
        if (value := _constant(owner, node.attr)) is None:
            self.generic_visit(node)
        else:
            self._edits.append((node, f"({value})"))

    def edits(self) -> list[tuple[ast.stmt | ast.expr, str]]:
        for node in self._imports:
            node.names = [each for each in node.names if self._is_needed(node, each.name)]
            self._edits.append((node, ast.unparse(node) if node.names else "pass"))
        return sorted(self._edits, key=lambda edit: (edit[0].lineno, edit[0].col_offset))

    def _is_needed(self, node: ast.ImportFrom, name: str) -> bool:
        if f"{node.module}.{name}" in _CONSTANT_MODULES:
            return name in self._used
        return _constant(str(node.module), name) is None


def slim(source: str, module: str) -> str:
    slimmer = _Slimmer(module)
    slimmer.visit(ast.parse(source))
    lines = source.encode().split(b"\n")
    for node, text in reversed(slimmer.edits()):
        first, stop = node.lineno - 1, node.end_lineno or node.lineno
        before, after = lines[first][: node.col_offset], lines[stop - 1][node.end_col_offset :]
        lines[first:stop] = [before + text.encode() + after] + [b""] * (stop - first - 1)
    return b"\n".join(lines).decode()


def drop_unused(modules: dict[Path, str]) -> dict[Path, str]:
    """Drop the constants that only the host reads."""
    uses = Counter(word for text in modules.values() for word in re.findall(r"\w+", text))
    kept = {}
    for place, text in modules.items():
        lines = text.split("\n")
        for node in ast.parse(text).body:
            name = ast.unparse(node.targets[0]) if isinstance(node, ast.Assign) else ""
            if name.isupper() and uses[name] == 1:
                first, stop = node.lineno - 1, node.end_lineno or node.lineno
                lines[first:stop] = [""] * (stop - first)
        kept[place] = "\n".join(lines)
    return kept


def _definitions(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.id if isinstance(node, ast.Name) else node.attr


def shorten_names(modules: dict[Path, str]) -> dict[Path, str]:
    """Number each module's private names. One that a subclass elsewhere may use is left alone."""
    names = {place: dict.fromkeys(_PRIVATE.findall(text)) for place, text in modules.items()}
    users = Counter(name for own in names.values() for name in own)
    shortened = {}
    for place, text in modules.items():
        # A class and its base share an instance, so the two must not number from the same start.
        mark = "_1" if re.search(r"^class \w+\((?!Exception)", text, re.MULTILINE) else "_0"
        defined = set(_definitions(ast.parse(text)))
        own = [name for name in names[place] if users[name] == 1 and name in defined]
        short = {name: f"{mark}{number}" for number, name in enumerate(own)}
        shortened[place] = _PRIVATE.sub(lambda found: short.get(found[0], found[0]), text)  # noqa: B023
    return shortened
