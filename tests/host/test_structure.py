"""Rules about the shape of the code that neither ruff nor import-linter checks."""

import ast
import inspect
import re
from collections import Counter
from pathlib import Path

import pytest

import somnode
import somnode_firmware
import somnode_protocol
from somnode.model import piezo_epochs
from somnode_firmware.scorers.piezo import columns

HOST, FIRMWARE, PROTOCOL = (
    Path(package.__file__).parent for package in (somnode, somnode_firmware, somnode_protocol)
)


def sources(*packages):
    return [path.read_text(encoding="utf-8") for each in packages for path in each.rglob("*.py")]


def nodes(kind, *packages):
    trees = map(ast.parse, sources(*packages))
    return [node for tree in trees for node in ast.walk(tree) if isinstance(node, kind)]


def test_untyped_dicts_are_few():
    untyped = re.compile(r"(dict|Mapping)\[str, Any\]")
    assert sum(len(untyped.findall(text)) for text in sources(HOST, FIRMWARE, PROTOCOL)) <= 17


@pytest.mark.parametrize("package", [HOST, FIRMWARE], ids=["host", "firmware"])
def test_no_two_public_classes_share_a_name(package):
    counts = Counter(node.name for node in nodes(ast.ClassDef, package))
    assert [name for name, count in counts.items() if count > 1 and name[0] != "_"] == []


def test_no_part_of_the_firmware_is_handed_the_whole():
    annotations = [ast.unparse(x.annotation) for x in nodes(ast.arg, FIRMWARE) if x.annotation]
    assert [each for each in annotations if re.search(r"\b(Run|Node|Station)\b", each)] == []


def test_no_top_level_module_takes_the_name_of_an_export():
    assert {path.stem for path in HOST.iterdir()} & set(somnode.__all__) == set()


def test_the_log_reader_has_the_piezo_scorers_own_sizes():
    assert piezo_epochs.STEP_TICKS == columns.STEP_TICKS
    assert piezo_epochs.LOGGED_FEATURES == columns.SEEN


def exported_callables():
    for each in (getattr(somnode, name) for name in somnode.__all__):
        if inspect.isfunction(each):
            yield each
        elif inspect.isclass(each):
            methods = inspect.getmembers(each, inspect.isfunction)
            yield from (method for name, method in methods if not name.startswith("_"))


def test_every_exported_argument_is_in_its_docstrings_list():
    missing = [
        (function.__qualname__, name)
        for function in exported_callables()
        for name in inspect.signature(function).parameters
        if name != "self" and not re.search(rf"^- [^:]*`{name}`", inspect.getdoc(function), re.M)
    ]
    assert missing == []
