"""Full, slow and faulty SD cards, under the Pico's drivers and MicroPython's own FatFs."""

import json
import shutil
import struct
import subprocess
from pathlib import Path

import pytest

from rigs import WATCH, events, write_experiment
from somnode import Board, read_log
from somnode.board.download import pull_card
from somnode.board.flashing import firmware
from somnode.board.link import BoardRefusal, Link
from somnode.simulation.micropython import find_micropython, sign_extended
from somnode_protocol.blocks import valid_blocks

# FAT32 on 32 GB, in clusters of 32 KiB.
SECTORS, FAT_AT, FAT_SECTORS, CLUSTER_SECTORS = 62_333_952, 32, 7609, 64
DATA_AT = FAT_AT + FAT_SECTORS
CLUSTERS = (SECTORS - DATA_AT) // CLUSTER_SECTORS
MONTH = [f"12345678-9-{hour:04}.somraw" for hour in range(1, 31 * 24 + 1)]
FIRST_FILE = "12345678-1-0001.somraw"
BYTES_PER_S = 1024


def format_card(path, free_clusters):
    """Write a card whose count of free clusters is too high, as a power cut leaves it."""
    boot = b"\xeb\x58\x90somnode " + struct.pack(
        "<HBHBHHBH8xIIHHIH", 512, CLUSTER_SECTORS, FAT_AT, 1, 0, 0, 0xF8, 0,
        SECTORS, FAT_SECTORS, 0, 0, 2, 1,
    )  # fmt: skip
    boot = (boot.ljust(82, b"\0") + b"FAT32   ").ljust(510, b"\0") + b"\x55\xaa"
    info = b"RRaA".ljust(484, b"\0") + b"rrAa" + struct.pack("<II14x", free_clusters + 5, 2)
    used = b"\xff\xff\xff\x0f"
    fat = used * 3 + bytes(4 * free_clusters) + used * (CLUSTERS - 1 - free_clusters)
    path.write_bytes((boot + info + b"\x55\xaa").ljust(512 * FAT_AT, b"\0") + fat)


class CardBench:
    """Drives `card_board.py`, and serves as its serial port."""

    port = "card bench"

    def __init__(self, folder):
        self.folder, self._process = folder, None
        self.slow_steps_ms, self._unread = [], b""

    def power_up(self, backlog_ms=0, files=None):
        self.close()
        script = Path(__file__).parents[1] / "card_board.py"
        self._process = subprocess.Popen(
            [find_micropython(), "-X", "heapsize=4M", script],
            cwd=self.folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        if files:
            self.order(add_files=files)
        self.order(boot=backlog_ms)
        self.board = Board(Link(self, timeout_s=60))

    def start(self, free_clusters=10_000, files=None):
        format_card(self.folder / "card.img", free_clusters)
        self.power_up(files=files)
        self.board.push(write_experiment(self.folder, None, WATCH))
        self.board.set_clock()
        self.board.request("start")

    def order(self, **order):
        print(json.dumps(order), file=self._process.stdin, flush=True)
        line = self._process.stdout.readline()
        if not line.startswith("{"):
            self._process.stdin.close()
            pytest.fail(f"The board printed:\n{line}{self._process.stdout.read()}")
        reply = json.loads(line)
        assert "reset" not in reply, reply["reset"]
        self.slow_steps_ms += reply.get("slow_steps_ms", [])
        return reply

    def wait(self, seconds):
        self.order(run_ms=1000 * seconds)

    def files(self):
        """Return the size of each file, as a card reader would show it."""
        return self.order(list_files=True)["files"]

    def has_alarm(self):
        return "card" in self.board.status()["run"]["alarms"]

    def card_state(self):
        return self.board.status()["peripherals"]["card"]

    def gaps(self):
        log = read_log(self.board.pull(self.folder / "logs")[-1]["path"])
        return [gap.details["cause"] for gap in events(log, "gap")]

    def write(self, data):
        self._unread += bytes.fromhex(self.order(send=data.hex(), run_ms=1)["sent"])

    def read(self, size):
        data, self._unread = self._unread[:size], self._unread[size:]
        return data

    def close(self):
        if self._process:
            with self._process as process:
                process.kill()


@pytest.fixture(scope="module")
def staged(tmp_path_factory):
    if not find_micropython():
        pytest.skip("desktop MicroPython is not installed")
    folder = tmp_path_factory.mktemp("firmware")
    for place, text in firmware.pico_modules().items():
        (folder / place).parent.mkdir(parents=True, exist_ok=True)
        (folder / place).write_text(sign_extended(text), encoding="utf-8")
    return folder


@pytest.fixture
def rig(staged, tmp_path):
    shutil.copytree(staged, tmp_path / "firmware")
    (tmp_path / "flash").mkdir()
    bench = CardBench(tmp_path)
    yield bench
    bench.close()


def test_a_card_that_fills_with_a_stale_count_raises_the_alarm_and_costs_no_sample(rig):
    rig.start(free_clusters=3)  # the folder, and a minute of signal
    rig.wait(70)
    assert rig.has_alarm()
    assert "full" in rig.card_state()
    assert rig.gaps() == []
    assert rig.files() == {FIRST_FILE: 2 * 32768}  # closed, with all that fitted

    rig.power_up()
    rig.wait(10)
    assert rig.has_alarm()
    assert rig.gaps() == ["reset"]


def test_retries_on_a_full_card_take_a_hundredth_of_the_time(rig):
    rig.start(free_clusters=1)
    rig.wait(500)
    assert len(rig.slow_steps_ms) == 2
    assert rig.slow_steps_ms[0] <= 3200


@pytest.mark.parametrize("slowness", [{"write_ms": 590}, {"read_ms": 590}], ids=["write", "read"])
def test_a_card_that_is_slow_at_every_sector_raises_the_alarm_and_costs_no_sample(rig, slowness):
    rig.start(files=MONTH[:100])
    rig.order(card=slowness)
    rig.wait(30)
    assert rig.has_alarm()
    assert rig.gaps() == []
    rig.order(card={"write_ms": 3, "read_ms": 3})
    rig.wait(330)
    assert rig.card_state() == "ok"
    assert max(rig.files().values()) > 10 * BYTES_PER_S


def test_a_card_that_is_slow_now_and_then_keeps_recording(rig):
    rig.start()
    rig.wait(2)
    for _ in range(5):
        rig.order(card={"write_ms": 400}, run_ms=2000)
        rig.order(card={"write_ms": 3}, run_ms=3000)
    rig.board.stop()
    assert list(rig.files()) == [FIRST_FILE]
    assert rig.files()[FIRST_FILE] > 25 * BYTES_PER_S
    assert rig.gaps() == []


@pytest.mark.parametrize("backlog_ms", [0, 1400, 3000])
def test_a_card_with_a_month_of_files_records_from_the_start_and_after_a_reset(rig, backlog_ms):
    rig.start(files=MONTH)
    rig.wait(12)
    rig.power_up(backlog_ms)
    rig.wait(12)
    assert not rig.has_alarm()
    new = {name: size for name, size in rig.files().items() if name not in MONTH}
    assert min(new.values()) >= 10 * BYTES_PER_S
    assert set(new) == {FIRST_FILE, "12345678-1-0002.somraw"}
    assert rig.gaps() == ["reset"]


def test_a_month_of_files_is_listed_with_sizes_and_read_within_the_deadline(rig):
    rig.start(files=MONTH)
    rig.wait(2)
    listed = rig.order(ask_files=True)["files"]
    assert listed == rig.files()
    assert set(listed) == {*MONTH, FIRST_FILE}
    reply = rig.board.request("card_read", name=MONTH[-1], offset=0, size=100)
    assert reply["data"] == MONTH[-1].encode()
    assert rig.gaps() == []


def test_a_host_that_reads_a_slow_card_is_refused_and_costs_no_sample(rig):
    rig.start(files=MONTH)
    rig.wait(2)
    rig.order(card={"read_ms": 100})
    with pytest.raises(BoardRefusal, match="too slow"):
        rig.board.request("card_read", name=MONTH[-1], offset=0, size=100)
    rig.order(card={"read_ms": 3})
    rig.wait(5)
    assert not rig.has_alarm()
    assert rig.gaps() == []


def valid_seconds(rig):
    """Stop the run, check that its file has no damage, and return the seconds of signal in it."""
    rig.board.stop()
    data = pull_card(rig.board._link, rig.folder / "pulled")[-1].read_bytes()
    sizes = [end - start for start, end, *_ in valid_blocks(data)]
    assert sum(sizes) == len(data)
    return (len(sizes) - 1) / 2


def test_one_damaged_read_is_repeated_and_the_recording_goes_on(rig):
    rig.start(files=MONTH[:1])
    rig.wait(12)
    rig.order(card={"garbled": 1})
    reply = rig.board.request("card_read", name=MONTH[0], offset=0, size=100)
    assert reply["data"] == MONTH[0].encode()
    rig.wait(3)
    assert valid_seconds(rig) == pytest.approx(15, abs=0.5)


def test_a_read_that_stays_damaged_is_never_written_over_another_sector(rig):
    rig.start(files=MONTH[:1])
    rig.wait(12)
    rig.order(card={"garbled": 2})
    with pytest.raises(BoardRefusal, match="damaged"):
        rig.board.request("card_read", name=MONTH[0], offset=0, size=100)
    rig.order(card={"garbled": 0})
    rig.wait(3)
    assert valid_seconds(rig) >= 10


def test_the_host_can_list_a_month_of_files_during_a_run(rig):
    rig.start(files=MONTH)
    rig.wait(2)
    reply = rig.board.request("card_files", skip=len(MONTH) - 32)
    assert reply == {"files": [[name, len(name)] for name in MONTH[-32:]], "more": True}
    assert rig.gaps() == []
