"""A virtual board with no socket and no thread, where time moves only when a test says so."""

import hashlib
import json
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import cbor2

from signals import Puppet
from somnode import Board
from somnode.board import download
from somnode.board.link import Link
from somnode.formats.log import read_log
from somnode.simulation.behaviour import Mode
from somnode.simulation.cpython import FLASH_BYTES
from somnode.simulation.rig import Rig
from somnode.simulation.virtual import RUNTIMES
from somnode_protocol import envelope, messages
from somnode_protocol.limits import CHUNK_BYTES

FIXTURES = Path(__file__).parent / "fixtures"
EXAMPLES = Path(__file__).parents[1] / "examples"
WATCH = 'name = "watch"'
SOLENOID = 'type = "solenoid"'


def deprive(stages=("NREM", "REM"), duration="1h", pulse_ms=50, trigger=""):
    """Return the TOML of a phase that deprives with a solenoid."""
    return (
        f'name = "deprive"\nduration = "{duration}"\ndeprive = {json.dumps(list(stages))}\n'
        f'stimulus = {{ type = "solenoid", pulse_ms = {pulse_ms} }}\ntrigger = {{ {trigger} }}'
    )


def acting(*lines, stages=("NREM", "REM"), duration="1h", stimulus=SOLENOID, name="act"):
    """Return the TOML of a phase that stimulates, with any further `lines`."""
    head = f'name = "{name}"', f'duration = "{duration}"', f"stimulus = {{ {stimulus} }}"
    target = f"deprive = {json.dumps(list(stages))}" if stages else ""
    return "\n".join([*head, *lines, target])


def write_experiment(folder, template, *phases, limits="", cage="A1", cage_lines="", top=""):
    """Write an experiment file for one cage, and return its path."""
    lines = [
        'name = "test"',
        top,
        f"limits = {{ {limits} }}",
        f'[cages."{cage}"]',
        'animal = "m12"',
        cage_lines,
    ]
    lines += [f"template = '{template}'"] if template else []
    path = folder / "experiment.toml"
    path.write_text("\n".join([*lines, *(f"[[phases]]\n{each}" for each in phases)]), "utf-8")
    return path


def secondary_cages(count=2, channel=2):
    """Return the TOML of piezo cages that share the board of cage A1."""
    return "".join(
        f'[cages.A{n}]\non_board_of = "A1"\ninput = {{ piezo = {channel + n - 2} }}\n'
        f'animal = "m{n}"\ntemplate = "piezo-mouse"\n'
        for n in range(2, 2 + count)
    )


class Wire:
    """Stands in for a serial port. `outward` and `inward` may corrupt the bytes that pass."""

    port = "wire"

    def __init__(self, bench):
        self.bench = bench
        self.outward = self.inward = lambda data: data
        self.waiting = b""

    def write(self, data):
        data = self.outward(data)
        for at in range(0, len(data), 512):
            if sent := self.bench.rig.exchange(data[at : at + 512]):
                self.waiting += self.inward(sent)

    def read(self, size):
        data, self.waiting = self.waiting[:size], self.waiting[size:]
        return data

    def close(self):
        pass


class Bench:
    """A virtual board, its source of signal, and a host that is connected to it."""

    def __init__(self, folder, source=None, runtime="cpython", flash_bytes=FLASH_BYTES, **options):
        board_id = options.pop("board_id", "00c0ffee12345678")
        self.folder = folder
        self.source = source or Puppet()
        self._make = partial(RUNTIMES[runtime], board_id, folder, flash_bytes, **options)
        self.rig = Rig(self._make(), self.source)
        self.wire = Wire(self)
        self.board = Board(Link(self.wire, timeout_s=2))

    def close(self):
        self.rig.runtime.close()

    def cut_power(self, **options):
        self.close()
        self.rig.runtime = runtime = self._make(**options)  # to be closed, even if it fails to boot
        self.rig = Rig(runtime, self.source)

    def push(self, template, *phases, **options):
        self.board.push(write_experiment(self.folder, template, *phases, **options))

    def upload(self, body):
        """Send a setup as it stands, with none of the host's checks."""
        sealed = envelope.SETUP.seal(cbor2.dumps(body))
        digest = hashlib.sha256(sealed).digest()
        self.board.request(messages.UPLOAD_BEGIN, size=len(sealed), sha256=digest)
        for at in range(0, len(sealed), CHUNK_BYTES):
            self.board.request(messages.UPLOAD_CHUNK, offset=at, data=sealed[at : at + CHUNK_BYTES])
        self.board.request(messages.UPLOAD_COMMIT)

    def start(self, template, *phases, at=None, **options):
        """Push and start a run, and return its number. `at` is its ISO time, or else it is now."""
        self.push(template, *phases, **options)
        moment = datetime.fromisoformat(at) if at else datetime.now(UTC)
        self.start_utc_ms = round(1000 * moment.timestamp())
        self.tell_time(0)
        return self.board.request(messages.START)["run"]

    def amend(self, template, *phases, **options):
        return self.board.amend(write_experiment(self.folder, template, *phases, **options))

    def wait(self, seconds, mode=None):
        if mode is not None:
            self.source.mode = mode
        for _ in range(int(2 * seconds)):
            self.rig.advance()

    def tell_time(self, elapsed_s, **flags):
        """Give the board the time that is `elapsed_s` after the start."""
        utc_ms = self.start_utc_ms + round(1000 * elapsed_s)
        self.board.request(messages.CLOCK, utc_ms=utc_ms, **flags)

    def doze(self, times, mode=Mode.NREM, asleep_s=15, awake_s=15):
        """Let the animal sleep and wake this many times."""
        for _ in range(times):
            self.wait(asleep_s, mode)
            self.wait(awake_s, Mode.ACTIVE)

    def jump(self, seconds):
        """Let time pass at once, as lost samples."""
        self.rig.runtime.step(None, int(2 * seconds), False, b"")
        self.source.truth.extend(bytes(int(2 * seconds)))

    def finish(self):
        while self.rig.running:
            self.rig.advance()

    def log(self):
        """Pull the latest log, and leave the board's clock alone."""
        pulled = download.pull(self.board._link, self.board.id, self.folder / "logs", False)
        return read_log(pulled[-1]["path"])

    def run_status(self):
        return self.board.status()["run"]


def hardware_of(bench):
    return bench.rig.runtime.hardware


def press(bench, seconds):
    """Hold the board's button down for some seconds."""
    hardware_of(bench).pressed = lambda: True
    bench.wait(seconds)
    del hardware_of(bench).pressed
    bench.wait(0.5)


def pattern(bench):
    """Return the bits that the board's LED is showing."""
    return hardware_of(bench).station.panel.pattern()


def events(log, kind):
    """Return a log's events of one kind."""
    return [event for event in log.events if event.kind == kind]


def times(log, kind="stimulus"):
    """Return the seconds at which a log's events of one kind happened."""
    return [event.time_s for event in events(log, kind)]


def details(log, kind, key):
    """Return one detail of each of a log's events of one kind."""
    return [event.details[key] for event in events(log, kind)]
