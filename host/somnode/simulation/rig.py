"""A virtual board's firmware, wired to an animal or a recording."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, Protocol

import cbor2

from somnode.board.client import download_setup
from somnode.experiment.auto_template import baseline_end_s, training_time_s
from somnode.experiment.timetable import spans
from somnode.methods.scoring.convert import Samples
from somnode.model.daylight import light_cycle_s, since_lights_on_s
from somnode.model.log import utc_time
from somnode.model.settings import StoredSetup, input_of, no_settings
from somnode.model.template import Template
from somnode.simulation.animal import Animal
from somnode.simulation.playback import Playback
from somnode_firmware.drivers import virtual
from somnode_protocol import framing, messages
from somnode_protocol.settings import AWAITING_TEMPLATE, is_piezo_only
from somnode_protocol.timebase import TICKS_PER_S

# So that a rehearsal repeated a little later gives the same result.
_ROUNDING_S = 1800


class Runtime(Protocol):
    """Runs a virtual board's firmware, a step at a time."""

    edges: int  # at the trigger input, so far
    shakes: bool

    def step(
        self, frames: Samples | None, missed: int, ended: bool, received: bytes
    ) -> tuple[int, int, bytes]:
        """Run the loop once. Return the state bits, any pulse in ms, and the bytes sent."""

    def close(self) -> None:
        """Cut the power."""


class Rig:
    """Feeds a virtual board its source's signal, and the source the board's stimuli.

    `state` holds the bits that `somnode_firmware.drivers.virtual` defines.

    `start` is when runs are taken to begin in the animal's day. Otherwise that is now.
    """

    def __init__(
        self, runtime: Runtime, source: Animal | Playback, start: datetime | None = None
    ) -> None:
        runtime.shakes = source.responds  # or else no stimulus reaches the signal, or is masked
        self._start = start
        self.runtime = runtime
        self.source = source
        self.state = 0
        self._settings = no_settings()
        self._run_tick = 0
        self._training_ticks = range(0)
        self._step(None, 0, False, b"")

    @property
    def running(self) -> bool:
        """Whether a run is in progress."""
        return bool(self.state & virtual.RUNNING)

    @property
    def yoke_code(self) -> int:
        """The edges that the last step sent to a yoked cage."""
        return self.state >> virtual.YOKE_SHIFT & 15

    @property
    def expects_template(self) -> bool:
        """Whether the run is in the part of its baseline in which a host trains its template."""
        return self.running and self._run_tick in self._training_ticks

    def advance(self) -> None:
        """Let half a second pass. A recording's end ends the run, and it plays again."""
        self._run_tick += 1
        frames = self.source.next_tick()
        if frames is None:
            self._step(None, 0, True, b"")
            self.source.restart()
        elif isinstance(frames, int):
            self._step(None, frames, False, b"")
        else:
            self._step(frames, 0, False, b"")

    def exchange(self, received: bytes) -> bytes:
        """Hand the board bytes from the host, and return its answer."""
        return self._step(None, 0, False, received)

    def _step(self, frames: Samples | None, missed: int, ended: bool, received: bytes) -> bytes:
        state, pulse_ms, sent = self.runtime.step(frames, missed, ended, received)
        was_running, self.state = self.running, state
        if pulse_ms and not state & virtual.TRAINING:  # a train is light, which wakes nobody
            self.source.stimulate(pulse_ms, state >> virtual.ANGLE_SHIFT)
        if state & virtual.RESTARTED:
            if isinstance(self.source, Animal):
                self.source.restart(self._since_lights_on_s(), *light_cycle_s(self._settings))
            else:
                self.source.restart()
        if state & virtual.NEW_SETUP:
            setup = download_setup(self._request)
            self._settings = setup["settings"]
            if not was_running:  # the signal goes on through an amendment
                self._wire(setup)
        if state & (virtual.NEW_SETUP | virtual.RESTARTED):
            self._find_training_time()
        return sent

    def _wire(self, setup: StoredSetup) -> None:
        sensors = input_of(self._settings).get("floors", 0)
        self.source.wire(sensors, not is_piezo_only(dict(self._settings)))
        if "template" in setup and isinstance(self.source, Playback):
            self.source.match(Template(setup["template"]))

    def _find_training_time(self) -> None:
        self._training_ticks = range(0)
        if self.running and self._settings.get("standby") == AWAITING_TEMPLATE:
            run = self._request(messages.STATUS)["run"]
            start = run["start_utc_ms"] and utc_time(run["start_utc_ms"])
            phases, self._run_tick = spans(self._settings, start), run["tick"]
            times_s = training_time_s(phases), baseline_end_s(phases)
            self._training_ticks = range(*(round(each * TICKS_PER_S) for each in times_s))

    def _since_lights_on_s(self) -> int:
        if self._start:
            return since_lights_on_s(self._settings, self._start) or 0
        since_s = since_lights_on_s(self._settings, datetime.now(UTC)) or 0
        return round(since_s / _ROUNDING_S) * _ROUNDING_S

    def _request(self, command: str, **arguments: object) -> dict[str, Any]:
        message = {"v": messages.VERSION, "id": 0, "cmd": command, **arguments}
        sent = self.exchange(framing.encode(cbor2.dumps(message)))
        return dict(cbor2.loads(framing.Deframer().feed(sent)[-1])["ok"])


class DirectPort:
    """A serial port to a rig's `exchange`, with no socket or thread. Time does not pass in it."""

    port = "the virtual board"

    def __init__(self, exchange: Callable[[bytes], bytes]) -> None:
        self._exchange = exchange
        self._waiting = b""

    def write(self, data: bytes) -> None:
        """Hand the board bytes, and keep its answer."""
        self._waiting += self._exchange(data)

    def read(self, size: int) -> bytes:
        """Return up to `size` bytes of the board's answers."""
        data, self._waiting = self._waiting[:size], self._waiting[size:]
        return data

    def close(self) -> None:
        """Do nothing: the rig outlives its port."""
