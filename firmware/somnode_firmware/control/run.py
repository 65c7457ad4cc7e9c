"""One run: it follows the schedule, acts on each decision, and logs all that happens.

`tick` is the time since the start. A decision and its stimulus belong to the tick at which their
last sample ends. `storage/checkpoint.py` carries a run over a reset.
"""

import struct

from somnode_firmware.control.alarms import Alarms
from somnode_firmware.control.arousal import Arousal
from somnode_firmware.control.drift import Drift, code_of
from somnode_firmware.control.phase import Phase
from somnode_firmware.control.schedule import Schedule
from somnode_firmware.control.stimulator import Stimulator
from somnode_firmware.control.welfare import Welfare
from somnode_firmware.scorers.decision import STAGE
from somnode_firmware.storage import checkpoint
from somnode_firmware.storage.log import LogWriter
from somnode_firmware.storage.unacknowledged import alarm_names
from somnode_protocol import RELEASE, cbor, clock, records, settings, stages
from somnode_protocol.timebase import EPOCH_TICKS, RATE_HZ, TICK_FRAMES, TICK_MS, TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.control.sync import Sync
    from somnode_firmware.native import ptr32
    from somnode_firmware.node import Node
    from somnode_firmware.storage.setup import Setup
    from somnode_protocol.fields import Map

_MARK_MS = 10
_HOUR_TICKS = 3600 * TICKS_PER_S


class Run:
    def __init__(
        self, node: "Node", setup: "Setup", number: int, start_utc_ms: "int | None", tick: int
    ) -> None:
        self.hardware, self.disk, self.setup = node.hardware, node.disk, setup
        self.number, self.start_utc_ms, self.tick = number, start_utc_ms, tick
        plan = setup.settings()
        self.schedule = Schedule(plan, start_utc_ms)
        self.sync: Sync | None = None
        if "sync" in plan:
            from somnode_firmware.control import sync

            seed = f"{node.hardware.board_id}/{number}/{start_utc_ms}/{tick}"
            self.sync = sync.Sync(plan["sync"], seed, tick)
        syncs_per_hour = 3600 // plan["sync"]["every_s"] if self.sync else 0
        self.pipeline = pipeline = node.pipeline
        levels, end_tick = 1 + len(setup.bands), self.schedule.planned_ticks
        self.log = LogWriter(
            self.disk, number, tick, end_tick, levels, syncs_per_hour, pipeline.floors
        )
        self._arousal = Arousal(pipeline)
        welfare = Welfare(plan["limits"], self._arousal)
        self.stimulator = Stimulator(node.hardware.outputs, self.log, welfare)
        self.drift = Drift(pipeline, setup.bands, "adapt" in plan)
        self.alarms = Alarms(node.unacknowledged)
        self.ended: int | None = None
        self.paired = False  # whether a clock reading has been logged since the end
        # `shift` is the ticks allowed for the latest reset, and `resumed_tick` is where they end.
        self.resets = self.shift = self.resumed_tick = 0
        self.start_correction_ms = self.refused_ms = 0
        self.phase: Phase | None = None
        self._next: Phase | None = None

    def begin(self) -> None:
        self.write_header()
        self.follow_schedule()

    def ahead_ms(self, utc_ms: int) -> int:
        """Return how much later a time is than the end of the present tick, by the run's count."""
        if self.start_utc_ms is None:
            return 0
        return utc_ms - self.start_utc_ms - self.start_correction_ms - self.tick * TICK_MS

    def believes(self, utc_ms: int) -> bool:
        outage_ms = self.shift * TICK_MS if self.resets else None
        known = self.stimulator.time_known
        return clock.is_plausible(self.ahead_ms(utc_ms), self.tick, known, outage_ms)

    def set_clock(self, utc_ms: int) -> None:
        """Take the time at which the present tick ended."""
        out = self.stimulator
        if self.start_utc_ms is None:
            # Started by the button with no clock. After a reset, nothing says how far it has got.
            if out.time_known:
                self.start_utc_ms = utc_ms - self.tick * TICK_MS
                out.unsaved = True
        elif not out.time_known:
            self.shift = shift = checkpoint.whole_epochs(max(0, self.ahead_ms(utc_ms) // TICK_MS))
            self.log.event(records.SHIFT, self.tick, 0, 0, shift)
            self.log.flush(self.tick)
            self.tick += shift
            self.resumed_tick += shift
            self._note_break()
            out.time_known = out.unsaved = True
        self.log_pair(self.tick, utc_ms)
        self.follow_schedule()

    def log_pair(self, tick: int, utc_ms: int) -> None:
        pair = struct.pack(records.CLOCK_PAYLOAD, tick * TICK_FRAMES, utc_ms)
        self.log.note(records.CLOCK, self.tick, pair)

    def skip(self, ticks: int) -> None:
        """Account for samples that the input lost."""
        self.stimulator.cut(self.tick)
        self.log.flush(self.tick)
        self.tick += ticks
        self.log.event(records.GAP, self.tick, records.GAP_OVERRUN, 0, ticks)
        self._arousal.forget()
        if self.phase and self.phase.policy:
            self.phase.policy.target.forget()
        self._note_break()
        self.follow_schedule()
        self.alarms.follow_signal(ticks, False)
        self.alarms.review(self)

    def _note_break(self) -> None:
        if self.phase and self.phase.policy:
            self.phase.policy.after_gap = True

    def mark(self, pulse_ms: int = _MARK_MS) -> None:
        """Pulse the sync output, and log how long after the tick that was."""
        self.hardware.outputs.give(settings.SYNC, pulse_ms, 0)
        self.log.event(records.SYNC, self.tick, 0, 0, self.hardware.input.age_ms())
        if self.sync:
            self.sync.postpone(self.tick)

    def act(self, decisions: "ptr32", masked: bool) -> int:
        """Take the next tick's decision, and stimulate if it calls for that and is allowed."""
        self.tick = tick = self.tick + 1
        if self.phase and tick >= self.phase.end_tick:
            self.follow_schedule()
            if self.phase:
                self.mark()
        out, policy, stage = self.stimulator, self.phase and self.phase.policy, decisions[STAGE]
        out.vacant = self.pipeline.vacant
        if not masked and (stage != stages.UNSCORED or out.vacant or not self.pipeline.scorer):
            artifact = stage == stages.ARTIFACT and not out.vacant
            self.alarms.follow_signal(1 if artifact else -1, artifact)
        out.bad_signal = self.alarms.bad_signal
        if policy and not masked:
            policy.follow(tick, decisions)
        if masked or (tick <= out.shaken_until and stage == stages.WAKE):
            stage = stages.UNSCORED
        self._arousal.follow(stage, policy.target if policy else None)
        if out.welfare.observe(tick):
            out.unsaved = True
        action = policy.act(tick, decisions) if policy else 0
        if self.sync and tick >= self.sync.due_at and not self.hardware.input.behind:
            self.mark(self.sync.pulse_ms)
        if tick % EPOCH_TICKS == 0:
            self._follow_drift(masked)
        self.alarms.review(self)
        return action

    def _follow_drift(self, masked: bool) -> None:
        drift = self.drift
        if not masked:
            drift.follow()
        if self.tick % _HOUR_TICKS == 0 and self.pipeline.scorer:
            eeg, emg = code_of(drift.eeg), code_of(drift.emg)
            self.log.event(records.DRIFT, self.tick, eeg, emg, drift.adapt)
            self.stimulator.unsaved = True

    def follow_schedule(self) -> None:
        """Allocates only after a jump in time, since `store` has the next phase ready."""
        index, old, phase = self.schedule.index_at(self.tick), self.phase, self._next
        if old and old.index == index:
            return
        if old and old.policy:
            old.policy.end(self.tick)
        self.phase = self._next = None
        if index < len(self.schedule.ends):
            self.phase = phase = phase if phase and phase.index == index else Phase(self, index)
            self.log.event(records.PHASE, self.tick, index, 0, 0)
            if phase.policy:
                phase.policy.begin(self.tick)

    def store(self) -> None:
        """Write to flash whatever is due. This is the only part of a tick that allocates."""
        phase = self.phase
        if phase and phase.policy:
            phase.policy.tend(self.tick)
        if self.log.due(self.tick):
            self.log.flush(self.tick)
            self.log.verify()
        if self.stimulator.unsaved:
            checkpoint.try_to_save(self)
        if phase and not self._next and phase.end_tick < self.schedule.ends[-1]:
            self._next = Phase(self, self.schedule.index_at(phase.end_tick))

    def fail(self, error: BaseException) -> None:
        self.log.note(records.FAULT, self.tick, repr(error).encode())
        self.log.flush(self.tick)

    def end(self, reason: int) -> None:
        self.alarms.review(self)
        if self.phase and self.phase.policy:
            self.phase.policy.end(self.tick)
        self.ended, self.phase, self._next = reason, None, None
        self.log.event(records.END, self.tick, reason, 0, 0)
        checkpoint.try_to_save(self)  # first, so that no power cut can bring a stopped run back
        self.log.flush(self.tick)
        self.write_header()  # a second copy, in case the first is damaged

    def status(self) -> "Map":
        out, going = self.stimulator, self.ended is None
        left_s = (self.schedule.ends[-1] - self.tick) // TICKS_PER_S
        since_s = (self.tick - out.last_tick) // TICKS_PER_S
        return {
            "number": self.number,
            "start_utc_ms": self.start_utc_ms,
            "start_correction_ms": self.start_correction_ms,
            "tick": self.tick,
            "elapsed_s": self.tick // TICKS_PER_S,
            "left_s": left_s if going and not self.schedule.open_ended else None,
            "ended": None if self.ended is None else records.END_REASONS[self.ended],
            "overdue_s": -left_s if self.ended == records.FINISHED else 0,
            "phase": self.phase and self.phase.status(self.tick),
            "stimuli": out.stimuli,
            "stimuli_last_hour": min(out.welfare.in_last_hour, out.stimuli),
            "since_stimulus_s": since_s if out.last_tick >= 0 else None,
            "withheld": out.withheld,
            "alarms": alarm_names(self.alarms.bits) if going else [],
            "hold_left_s": max(0, out.held_until - self.tick + 1) // TICKS_PER_S if going else 0,
            "logging_features": self.log.has_features(),
            "drift_q8": [self.drift.eeg >> 8, self.drift.emg >> 8],
            "adapting": self.drift.adapt,
        }

    def header(self, extra: "Map") -> "tuple[bytes, ...]":
        """Return its CBOR in pieces, because the heap may have no room for a copy of the setup."""
        header: Map = {
            "firmware": RELEASE,
            "board": self.hardware.board_id,
            "model": self.hardware.model,
            "run": self.number,
            "start_utc_ms": self.start_utc_ms,
            "rate_hz": RATE_HZ,
            "bands": self.setup.bands,
            "template_sha256": self.setup.template_sha256,
        }
        header.update(extra)
        return cbor.dumps_around(header, "setup", self.setup.sealed)

    def write_header(self) -> None:
        self.log.header(self.tick, *self.header({}))
