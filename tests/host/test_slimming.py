"""What is done to the firmware's source before a board gets it."""

import ast
import re
from importlib import import_module
from pathlib import Path

import pytest

from somnode.board.flashing import firmware
from somnode.board.flashing.constants import constants_in, module_path
from somnode.board.flashing.short_names import shorten_names, shorten_parameters
from somnode.board.flashing.slimming import drop_unused, slim
from somnode_firmware import native_numba

ROOT = Path(__file__).parents[2]


def test_slimming_inlines_constants_and_keeps_line_numbers():
    source = (
        "from somnode_protocol import fields, limits\n"
        "TYPE_CHECKING = False\n"
        "if TYPE_CHECKING:\n"
        "    import typing\n"
        'a, b = "é", limits.PULSE_MS\n'
    )
    assert slim(source).splitlines() == [
        "from somnode_protocol import fields",
        "pass",
        "if False:",
        "    pass",
        'a, b = "é", (500)',
    ]


def test_slimming_drops_only_the_constants_that_no_module_reads():
    modules = {"a": "USED = 1\nUNUSED = (\n    2\n)\nlower = 3", "b": "from a import USED"}
    assert drop_unused(modules) == modules | {"a": "USED = 1\n\n\n\nlower = 3"}


def test_short_names_cannot_collide_in_a_subclass_or_hide_a_shared_one():
    base = "class A:\n    _own = 1\n    _shared = _foreign.x"
    derived = "class B(A):\n    _other = A._shared"
    assert shorten_names({"a": base, "b": derived}) == {
        "a": base.replace("_own", "_00"),
        "b": derived.replace("_other", "_10"),
    }


def test_short_names_cannot_collide_over_three_generations():
    modules = {"a": "class A: _x = 1", "b": "class B(A): _y = 1", "c": "class C(b.B): _z = 1"}
    names = [re.search(r"_\w+", text)[0] for text in shorten_names(modules).values()]
    assert len(set(names)) == 3


def test_a_private_name_is_shortened_in_unrelated_modules_and_kept_where_it_is_shared():
    own = "class {}:\n    def f(self): self._size = self._step = self._peer = 1"
    modules = {
        "a": own.format("A"),
        "b": own.format("B"),
        "c": "class C(A):\n    def _step(self, other): other._peer = 2",
    }
    shortened = {place: text.replace("_size", "_00") for place, text in modules.items()}
    assert shorten_names(modules) == shortened


def test_a_parameter_keeps_its_name_if_a_call_gives_it_or_a_statement_binds_it():
    source = (
        "def f(size: int, named, error, step=size):\n"
        "    try: return [size + step for step in f'{size}'], lambda size: size.step\n"
        "    except OSError as error: return error, named\n"
    )
    assert shorten_parameters({"a": source, "b": "f(1, named=2)"})["a"] == (
        "def f(_0p0: int, named, error, _0p1=size):\n"
        "    try: return [_0p0 + _0p1 for _0p1 in f'{_0p0}'], lambda _0p0: _0p0.step\n"
        "    except OSError as error: return error, named\n"
    )


def test_every_name_stands_where_the_parser_says_even_in_an_f_string():
    for path in firmware.sources().values():
        lines = path.read_bytes().split(b"\n")
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Name):
                text = lines[node.lineno - 1][node.col_offset : node.end_col_offset]
                assert text.decode() == node.id, (path.name, node.lineno)


@pytest.mark.parametrize(
    "source",
    [
        "A = 1\nA = 2\nx = A",
        "A = 1\ndef f():\n    global A\n    A += 1\n    return A",
        "A = 1\ndef f(A):\n    return A",
        "if x:\n    A = 1\ny = A",
        "A = sys.maxsize\nx = A",
        "A = [1]\nB = len(A)\nx = B",
        "A = True\nx = A",
        "A = '{'\nx = f'{A}'",
        "a = 1\nx = a",
    ],
)
def test_slimming_leaves_a_name_whose_value_may_change_or_cannot_stand_in_its_place(source):
    assert slim(source) == source


def test_slimming_follows_aliases_unpacking_and_arithmetic():
    source = (
        "from somnode_protocol.limits import PULSE_MS as LONGEST\n"
        "_A, _B = range(2)\n"
        "_C = const(LONGEST + _B)\n"
        "x = -_C\n"
    )
    assert drop_unused({"a": slim(source)})["a"].splitlines() == ["pass", "", "", "x = -(501)"]


def test_a_constant_that_is_looked_up_by_its_name_is_kept():
    modules = {"a": "FLAG = True", "b": "hasattr(a, 'FLAG')"}
    assert drop_unused(modules) == modules


def test_every_constant_has_the_value_that_python_gives_it():
    compared = 0
    for place, path in firmware.sources().items():
        if not {"pico", *firmware.SCRIPTS} & set(place.with_suffix("").parts):
            module = import_module(".".join(place.with_suffix("").parts).removesuffix(".__init__"))
            for name, value in constants_in(ast.parse(path.read_bytes())).items():
                if name.isupper():
                    assert getattr(module, name) == value, (place, name)
                    compared += 1
    assert compared > 500


def test_every_module_that_a_string_names_exists():
    named = re.compile(r"""["'](somnode_(?:firmware|protocol)(?:\.\w+)+)["']""")
    names = {
        name
        for folder in ("firmware", "protocol", "host")
        for path in (ROOT / folder).rglob("*.py")
        for name in named.findall(path.read_text(encoding="utf-8"))
    }
    assert names
    assert [name for name in names if not module_path(name)] == []


def test_every_module_that_a_script_imports_exists():
    """These scripts are text, or need a Pico, so no other quick test runs them."""
    imported = re.compile(r"from (somnode_(?:firmware|protocol)[\w.]*) import ([\w, ]+)")
    scripts = [*ROOT.glob("benchmarks/pico_*.py"), *ROOT.glob("tests/emulated/*.py")]
    for path in [*scripts, *firmware.sources().values()]:
        for module, names in imported.findall(path.read_text(encoding="utf-8")):
            assert module_path(module), (path.name, module)
            text = module_path(module).read_text(encoding="utf-8")
            for name in (each.split()[0] for each in names.split(",")):
                is_defined = re.search(rf"\b{name}\b", text)
                assert is_defined or module_path(f"{module}.{name}"), (path.name, module, name)


def test_every_file_that_is_kept_from_a_board_exists():
    present = {path.stem for path in (ROOT / "firmware").rglob("*.py")}
    assert {*firmware.HOST_ONLY, *firmware.VIRTUAL_ONLY, *firmware.SCRIPTS} <= present


def test_a_pico_has_every_module_that_its_modules_import():
    modules = firmware.pico_modules()
    packed = {module_path(".".join(place.with_suffix("").parts)) for place in modules}
    for place, text in modules.items():
        for module in re.findall(r"^ *from (somnode_\S+) import", text, re.MULTILINE):
            assert module_path(module) in packed, (place, module)


def test_numbas_cache_follows_the_constants_of_kernels_and_not_the_whole_firmware():
    sources = native_numba.kernel_sources()
    assert {"somnode_firmware.scorers.decision", "somnode_protocol.stages"} <= sources.keys()
    assert "somnode_firmware.station" not in sources
