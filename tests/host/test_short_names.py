"""The short names that a board has in place of the firmware's own."""

import ast
import re
import subprocess
from importlib import metadata
from pathlib import Path

import pytest

from somnode.board.flashing import firmware
from somnode.board.flashing.constants import module_path
from somnode.board.flashing.shared_names import MICROPYTHON_NAMES, PYTHON_NAMES, share_names
from somnode.board.flashing.short_modules import short_module_names, shorten_modules
from somnode.board.flashing.tracebacks import restore_names
from somnode.simulation import micropython

BASE = """
import math
class Base:
    def __init__(self, first_value, scale=1):
        self.first_value = first_value * scale
    def floor(self):
        return math.floor(self.first_value)
"""
DERIVED = """
class Derived(Base):
    def extend(self):
        self.second_value = [7]
        self.second_value.extend([len(f"{self.first_value}")])
        return self
    def looked_up(self):
        return self.floor(), self.second_value
print(getattr(Derived(1.25, scale=2).extend(), "looked_up")())
"""


def run_shared(**modules):
    shared = share_names({Path(name): text for name, text in modules.items()})
    scope = {}
    for text in shared.values():
        exec(text, scope)
    return "".join(shared.values())


def test_shared_names_keep_a_programs_meaning(capsys):
    text = run_shared(base=BASE, derived="from builtins import print\nBase = Base" + DERIVED)
    assert capsys.readouterr().out == "(2, [7, 3])\n"
    assert [
        name for name in ("Base", "Derived", "first_value", "second_value") if name in text
    ] == []


def test_names_that_never_meet_share_one_short_name():
    shared = share_names({Path("a"): "apple = 1", Path("b"): "pear = 1"})
    assert shared[Path("a")] == shared[Path("b")] != "apple = 1"


def test_short_modules_keep_their_packages_and_their_imports():
    modules = {
        "pack/__init__.py": "",
        "pack/one.py": "from pack import two as other, VALUE",
        "pack/two.py": "from pack.one import x\nNAME = 'pack.one'",
    }
    assert shorten_modules({Path(place): text for place, text in modules.items()}) == {
        Path("p0/__init__.py"): "",
        Path("p0/m0.py"): "from p0 import m1 as other; from p0 import VALUE",
        Path("p0/m1.py"): "from p0.m0 import x\nNAME = 'p0.m0'",
    }


def test_a_search_of_the_paks_index_finds_each_module_alone():
    names = short_module_names(list(firmware.sources())).values()
    index = "".join(f".{name}:" for name in names)
    assert [name for name in names if index.count(f".{name}:") > 1 and "." in name] == []


# The classes whose instances the firmware uses.
USED = {
    "machine.pyi": ("Pin", "PWM", "SPI", "SoftSPI", "I2C", "ADC", "WDT"),
    "rp2/__init__.pyi": ("DMA", "StateMachine", "Flash"),
    "select.pyi": ("poll",),
    "vfs.pyi": ("VfsFat", "VfsLfs2"),
    "hashlib.pyi": ("sha256",),
}


@pytest.mark.parametrize("stub", USED)
def test_no_method_of_micropythons_own_is_renamed(stub):
    tree = ast.parse(metadata.distribution("micropython-rp2-stubs").read_text(f"../{stub}"))
    classes = [each for each in tree.body if getattr(each, "name", "") in USED[stub]]
    assert len(classes) == len(USED[stub])
    members = (node for each in classes for node in each.body)
    methods = {each.name for each in members if isinstance(each, ast.FunctionDef)}
    assert {name for name in methods if name[0] != "_"} <= MICROPYTHON_NAMES | PYTHON_NAMES


FAULTY = """
from somnode_firmware.station import Station
class Anything:
    def __getattr__(self, name): return self
    def __call__(self): pass
    def __add__(self, other): return "/absent/"
Station(Anything())
"""


@pytest.mark.skipif(not micropython.find_micropython(), reason="MicroPython is not installed")
def test_a_traceback_is_given_its_names_back():
    command = [micropython.find_micropython(), "-c", FAULTY]
    folder = micropython._staged_firmware()
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=60, check=False)
    trace = (done.stdout + done.stderr).decode()
    restored = restore_names(trace, ("pico",))
    frames = re.findall(r'"(somnode_[\w.]+)", line \d+, in (\w+)', restored)
    assert len(frames) == trace.count("File") - 1 > 3
    assert frames[-1][1] not in trace
    for module, function in frames:
        assert f"def {function}(" in module_path(module).read_text(encoding="utf-8")
