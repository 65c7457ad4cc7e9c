"""The pak on real littlefs, and its loader on desktop MicroPython with a flash in memory."""

import json
import struct
import subprocess
from pathlib import Path

import pytest
from littlefs import LittleFS

from somnode import SomnodeError
from somnode.board.flashing import firmware, mpy, pak
from somnode.simulation.cpython import FLASH_BYTES
from somnode.simulation.micropython import find_micropython

BLOCK_BYTES = 4096
PICO_BLOCKS = 352

# Some 40 KB of bytecode, in every form that a function takes.
LONG = "".join(f"def f{i}(x):\n" + f"    x += {i}\n" * 250 + "    return x\n" for i in range(40))
FORMS = """
from long import f1 as imported
def plain(x, y=2): return [x * each for each in range(y)]
alias = plain
def generator(): yield 7
class Base:
    def method(self): return 1
    @property
    def value(self): return 2
    @staticmethod
    def static(): return 3
class Derived(Base):
    def method(self): return super().method() + 10
"""
BOARD = """
import gc, json, sys, vfs
memory = bytearray(open("flash", "rb").read())
class Flash(bytearray):
    def readblocks(self, block, buffer, offset=0):
        buffer[:] = memory[4096 * block + offset :][: len(buffer)]
    def ioctl(self, operation, argument):
        return {4: len(memory) // 4096, 5: 4096}.get(operation, 0)
flash = Flash(MAPPED)
class rp2:
    Flash = lambda: flash
sys.modules["rp2"] = rp2
files = vfs.VfsLfs2(flash, progsize=256)
main = open("main.py").read()
vfs.umount("/")
vfs.mount(files, "/")
exec(main[main.index("_JUMPER =") : main.index("jumper = ")])
vfs.mount(Pak(), "/pak")
sys.path[:] = ["/pak"]
import in_flash
gc.collect()
before = gc.mem_alloc()
import forms, long
gc.collect()
taken = gc.mem_alloc() - before
litter = [bytes(100) for _ in range(2000)]  # over the code that was freed
one = forms.Derived()
results = [getattr(long, "f%d" % i)(0) for i in range(40)], forms.alias(3), forms.imported(1)
results += list(forms.generator()), one.method(), one.value, one.static()
print(json.dumps([taken, results]))
"""
RESULTS = [[250 * i for i in range(40)], [0, 3], 251, [7], 11, 2, 3]


def formatted(blocks):
    return LittleFS(
        block_size=BLOCK_BYTES, block_count=blocks, read_size=32, prog_size=256, cache_size=1024
    )


def write(disk, name, data):
    with disk.open(name, "wb") as file:
        file.write(data)


def test_every_function_of_the_firmware_lies_whole_and_aligned_where_its_entry_says():
    modules, disk = firmware.pico_modules(), formatted(PICO_BLOCKS)
    write(disk, firmware.PAK, data := pak.pack(modules))
    flash = bytes(disk.context.buffer)
    tables_at, count = struct.unpack("<IH", data[-6:])
    assert count == disk.used_block_count - 2  # the folder takes two
    blocks = [flash.index(data[-6:]) // BLOCK_BYTES]
    while len(blocks) < count:
        blocks.insert(0, struct.unpack_from("<I", flash, blocks[0] * BLOCK_BYTES)[0])
    entries = [each for each in struct.iter_unpack("<HHH", data[tables_at:-6]) if each[2]]
    functions = [(each, one) for each in pak._compiled(modules) for one in each.functions]
    assert len(entries) > 500
    for (block, offset, size), (module, function) in zip(entries, functions, strict=True):
        in_block = flash[blocks[block] * BLOCK_BYTES :][:BLOCK_BYTES][offset : offset + size]
        assert in_block == module.compiled[function.code_at :][: function.code_bytes]
        assert offset % 4 == 0 or not function.is_machine_code


def test_a_virtual_board_has_about_the_space_that_the_firmware_leaves_a_pico():
    disk = formatted(PICO_BLOCKS)
    for name, data in firmware.pico_files().items():
        write(disk, name, data)
    disk.mkdir("data")
    free_bytes = (PICO_BLOCKS - disk.used_block_count) * BLOCK_BYTES
    assert pytest.approx(free_bytes, abs=4 * BLOCK_BYTES) == FLASH_BYTES


def test_a_format_that_is_not_known_is_refused():
    with pytest.raises(SomnodeError, match="does not know"):
        mpy.functions_in(mpy.compile_module("x = 1.5, (b'a', 10**30)", "x") + b"\0")


@pytest.fixture
def load(tmp_path):
    """Import two modules from a pak. Return the heap that they take, and what they compute."""
    if not find_micropython():
        pytest.skip("desktop MicroPython is not installed")
    modules = {
        place: text for place, text in firmware.pico_modules().items() if "in_flash" in place.name
    }
    data = pak.pack(modules | {Path("long.py"): LONG, Path("forms.py"): FORMS})
    disk = formatted(64)
    # An upgrade leaves an old copy in the flash, and the new one in scattered blocks.
    for number in range(16):
        write(disk, f"log{number}", bytes(3000))
    write(disk, firmware.PAK, data)
    for number in range(0, 16, 2):
        disk.remove(f"log{number}")
    write(disk, "new", data)
    disk.rename("new", firmware.PAK)
    (tmp_path / "flash").write_bytes(disk.context.buffer)
    (tmp_path / "main.py").write_bytes(firmware.pico_files()["main.py"])

    def run(mapped):
        command = [find_micropython(), "-c", BOARD.replace("MAPPED", mapped)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=60, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)

    return run


def test_code_runs_from_the_flash_and_leaves_the_heap(load):
    taken_bytes, results = load("memory")
    assert results == RESULTS
    assert taken_bytes < 10000


def test_code_stays_in_the_heap_if_the_flash_holds_other_bytes(load):
    taken_bytes, results = load("bytes(len(memory))")
    assert results == RESULTS
    assert taken_bytes > 40000
