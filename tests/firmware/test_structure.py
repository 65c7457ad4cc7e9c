"""The firmware's tables and its names in strings match its code, and its parts stay small."""

import ast
import re
from pathlib import Path

import pytest

import somnode_firmware
import somnode_protocol
from pico_models import Wiring
from somnode.board.link import BoardRefusal
from somnode_firmware.link import commands
from somnode_protocol import actuators, messages

PACKAGES = {each.__name__: Path(each.__path__[0]) for each in (somnode_firmware, somnode_protocol)}
NODES = [
    (path.name, node)
    for package in PACKAGES.values()
    for path in sorted(package.rglob("*.py"))
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
]


def exists(module):
    package, *parts = module.rstrip(".").split(".")
    path = PACKAGES[package].joinpath(*parts)
    return path.with_suffix(".py").is_file() or (path / "__init__.py").is_file()


def test_every_module_that_a_string_names_exists():
    names = {
        node.value
        for _, node in NODES
        if isinstance(node, ast.Constant)
        and re.fullmatch(r"somnode_(firmware|protocol)\.[\w.]+", str(node.value))
    }
    assert {commands.FILES, "somnode_firmware.scorers.piezo"} <= names
    assert [name for name in names if not exists(name)] == []


@pytest.mark.parametrize("command", [each for names in commands.MODULES.values() for each in names])
def test_every_command_in_the_table_is_answered(bench, command):
    code = None
    try:
        bench.board.request(command)
    except BoardRefusal as refusal:
        code = refusal.code
    assert code in (None, messages.INVALID, messages.NOT_READY, messages.NOT_FOUND)


def test_no_function_takes_the_whole_run_node_or_station():
    whole = [
        (name, node.arg)
        for name, node in NODES
        if isinstance(node, ast.arg)
        and node.annotation
        and re.search(r"\b(Run|Node|Station)\b", ast.unparse(node.annotation))
    ]
    assert whole == []


@pytest.mark.parametrize("actuator", actuators.ACTUATORS, ids=actuators.NAMES)
def test_a_pico_can_do_all_that_the_table_says_of_each_actuator(actuator):
    outputs = Wiring().boot().outputs
    outputs.give(actuator.name, 50, 20)
    if actuator.trains:
        outputs.train(actuator.name, 5, 20_000, 3)
        outputs.cut(actuator.name)
    if actuator.moves:
        outputs.play(actuator.name, bytes([10, 200, 0]), 20, 0)
    assert outputs.poll() == actuator.moves
    outputs.off()
    assert not outputs.poll()
