"""One run: it follows the schedule, acts on each decision, and logs all that happens.

A decision and its stimulus belong to the tick at which their last sample ends.
"""

import struct

from somnode_firmware.control.alarms import Alarms, alarm_bit
from somnode_firmware.control.arousal import Arousal
from somnode_firmware.control.drift import Drift, code_of
from somnode_firmware.control.phase import Phase
from somnode_firmware.control.policy import Policy, source_for
from somnode_firmware.control.run_clock import whole_epochs
from somnode_firmware.control.schedule import Schedule
from somnode_firmware.control.stimulator import Stimulator
from somnode_firmware.control.welfare import Welfare
from somnode_firmware.scorers.decision import STAGE
from somnode_firmware.storage import checkpoint
from somnode_firmware.storage.log import LogWriter
from somnode_firmware.storage.unacknowledged import alarm_names
from somnode_protocol import RELEASE, actuators, cbor, records, settings, stages
from somnode_protocol.timebase import EPOCH_TICKS, RATE_HZ, TICK_FRAMES, TICK_MS, TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.control.clock_check import ClockCheck
    from somnode_firmware.control.run_clock import RunClock
    from somnode_firmware.control.sync import Sync
    from somnode_firmware.drivers.interfaces import Hardware
    from somnode_firmware.native import ptr32
    from somnode_firmware.pipeline import Pipeline
    from somnode_firmware.storage.disk import Disk
    from somnode_firmware.storage.setup import Setup
    from somnode_firmware.storage.unacknowledged import Unacknowledged
    from somnode_protocol.fields import Map

_SYNC_MS = 10
_HOUR_TICKS = 3600 * TICKS_PER_S


class Run:
    """A run in progress, or one that has just ended. `phase` is None once its time is up."""

    def __init__(
        self,
        hardware: "Hardware",
        disk: "Disk",
        unacknowledged: "Unacknowledged",
        pipeline: "Pipeline",
        setup: "Setup",
        number: int,
        clock: "RunClock",
    ) -> None:
        self._hardware, self._disk, self._pipeline = hardware, disk, pipeline
        self._setup, self.number, self.clock = setup, number, clock
        plan, tick = setup.settings(), clock.tick
        self._schedule = Schedule(plan, clock.start_utc_ms)
        self._sync: Sync | None = None
        if "sync" in plan:
            from somnode_firmware.control import sync

            seed = f"{hardware.board_id}/{number}/{clock.start_utc_ms}/{tick}"
            self._sync = sync.Sync(plan["sync"], seed, tick)
        syncs_per_hour = 3600 // plan["sync"]["every_s"] if self._sync else 0
        levels, end_tick = 1 + len(setup.bands), self._schedule.planned_ticks
        self.log = LogWriter(
            disk, number, tick, end_tick, levels, syncs_per_hour, pipeline.journals
        )
        self.log.plan(self._schedule.ends, setup)
        self._arousal = Arousal(pipeline)
        welfare = Welfare(plan["limits"], self._arousal)
        self.stimulator = Stimulator(hardware.outputs, self.log, welfare, clock)
        self.drift = Drift(pipeline, setup.bands, "adapt" in plan)
        self.alarms = Alarms(unacknowledged, self.log)
        self.ended: int | None = None
        self.paired = False  # whether a clock reading has been logged since the end
        self.phase: Phase | None = None
        self._next: Phase | None = None
        self.logged_phase = -1  # the index of the last one that the log has begun

    def policy(self) -> "Policy | None":
        """Return the present phase's policy, or None if the run only records just now."""
        return self.phase.policy if self.phase else None

    def set_clock(self, utc_ms: int) -> None:
        """Take the time at which the present tick ended."""
        clock = self.clock
        if clock.start_utc_ms is None:
            # Started by the button with no clock. After a reset, nothing says how far it has got.
            if clock.known:
                clock.start_utc_ms = utc_ms - clock.tick * TICK_MS
                self.stimulator.unsaved = True
        elif not clock.known:
            clock.outage_ticks = ticks = whole_epochs(max(0, clock.ahead_ms(utc_ms) // TICK_MS))
            self.log.event(records.SHIFT, clock.tick, 0, 0, ticks)
            self.flush_log()
            clock.tick += ticks
            clock.resumed_tick += ticks
            self.stimulator.pause.shift(ticks)
            policy = self.policy()
            if policy:
                policy.after_gap = True
            clock.known = self.stimulator.unsaved = True
        self.log_clock(clock.tick, utc_ms)
        self.follow_schedule()

    def clock_check(self) -> "ClockCheck":
        """Return the part that checks a host's time against this run's. Its code is loaded now."""
        from somnode_firmware.control.clock_check import ClockCheck

        return ClockCheck(
            self.clock,
            self.log,
            self.stimulator,
            self._sync,
            self.policy(),
            self._hardware.is_computer_time,
            self._save_changes,
        )

    def log_clock(self, tick: int, utc_ms: int) -> None:
        """Log a count of samples beside the time at which it was reached."""
        pair = struct.pack(records.CLOCK_PAYLOAD, tick * TICK_FRAMES, utc_ms)
        self.log.note(records.CLOCK, self.clock.tick, pair)

    def flush_log(self) -> None:
        """Write the records that are waiting to flash."""
        self.log.flush(self.clock.tick)

    def skip(self, ticks: int) -> None:
        """Account for samples that the input lost."""
        clock, policy = self.clock, self.policy()
        self.stimulator.cut(clock.tick)
        self.flush_log()
        clock.tick += ticks
        self.log.event(records.GAP, clock.tick, records.GAP_OVERRUN, 0, ticks)
        self._arousal.forget()
        if policy:
            policy.target.forget()
            policy.after_gap = True
        self.follow_schedule()
        self.alarms.follow_signal(ticks, False)
        self.review_alarms()

    def pulse_sync(self, pulse_ms: int = _SYNC_MS) -> None:
        """Pulse the sync output, and log how long after the tick that was."""
        self._hardware.outputs.give(actuators.SYNC, pulse_ms, 0)
        self.log.event(records.SYNC, self.clock.tick, 0, 0, self._hardware.input.age_ms())
        if self._sync:
            self._sync.postpone(self.clock.tick)

    def act(self, decisions: "ptr32", masked: bool) -> int:
        """Take the next tick's decision, and stimulate if it calls for that and is allowed."""
        self.clock.tick = tick = self.clock.tick + 1
        if self.phase and tick >= self.phase.end_tick:
            self.follow_schedule()
            if self.phase:
                self.pulse_sync()
        stimulator, policy, stage = self.stimulator, self.policy(), decisions[STAGE]
        stimulator.no_animal = no_animal = self._pipeline.vacant
        if not masked and (stage != stages.UNSCORED or no_animal or not self._pipeline.scorer):
            artifact = stage == stages.ARTIFACT and not no_animal
            self.alarms.follow_signal(1 if artifact else -1, artifact)
        stimulator.bad_signal = self.alarms.bad_signal
        if policy and not masked:
            policy.follow(tick, decisions)
        if masked or (tick <= stimulator.shaken_until and stage == stages.WAKE):
            stage = stages.UNSCORED
        self._arousal.follow(stage, policy.target if policy else None)
        if stimulator.welfare.observe(tick) | stimulator.pause.follow(tick):
            stimulator.unsaved = True
        action = policy.act(tick, decisions) if policy else 0
        if self._sync and tick >= self._sync.due_at and not self._hardware.input.behind:
            self.pulse_sync(self._sync.pulse_ms)
        if policy:
            policy.follow_goal(tick, masked, decisions[STAGE])
        if tick % EPOCH_TICKS == 0:
            self._follow_drift(tick, masked)
        self.review_alarms()
        return action

    def _follow_drift(self, tick: int, masked: bool) -> None:
        drift = self.drift
        if not masked:
            drift.follow()
        if tick % _HOUR_TICKS == 0 and self._pipeline.scorer:
            eeg, emg = code_of(drift.eeg_q16), code_of(drift.emg_q16)
            self.log.event(records.DRIFT, tick, eeg, emg, int(drift.adapt))
            self.stimulator.unsaved = True

    def review_alarms(self) -> None:
        """Raise and clear the alarms, by whether each one's cause is present."""
        clock, welfare, policy = self.clock, self.stimulator.welfare, self.policy()
        bits = self._pipeline.alarm_bits
        bits |= alarm_bit(records.ALARM_NOT_WAKING, welfare.paused())
        bits |= alarm_bit(records.ALARM_HOURLY_LIMIT, welfare.at_hourly_limit())
        bits |= alarm_bit(records.ALARM_TIME_UNKNOWN, not clock.known)
        bits |= alarm_bit(records.ALARM_TIME_DOUBTFUL, clock.doubtful)
        bits |= alarm_bit(records.ALARM_DRIFT, self.drift.flagged)
        if self.phase and self._setup.standby == settings.AWAITING_TEMPLATE:
            bits |= alarm_bit(records.ALARM_NO_TEMPLATE, self.phase.idle)
        if policy:
            bits |= alarm_bit(records.ALARM_RARELY_FIRES, policy.rarely_fires())
            bits |= alarm_bit(records.ALARM_STORAGE_DAMAGED, policy.is_damaged())
            bits |= alarm_bit(records.ALARM_GOAL_MISSED, policy.misses_goal())
        if self.alarms.update(clock.tick, bits):
            self.stimulator.unsaved = True

    def follow_schedule(self) -> None:
        """Enter the phase that the present tick is in.

        This allocates only after a jump in time, since `store` has the next phase ready.
        """
        tick = self.clock.tick
        index, old, phase = self._schedule.index_at(tick), self.phase, self._next
        if old and old.index == index:
            return
        if old and old.policy:
            old.policy.end(tick)
        self.phase = self._next = None
        if index < len(self._schedule.ends):
            self.phase = phase = phase if phase and phase.index == index else self._phase(index)
            if index != self.logged_phase:
                self.log.event(records.PHASE, tick, index, 0, 0)
            self.logged_phase = index
            if phase.policy:
                phase.policy.begin(tick)

    def _phase(self, index: int) -> Phase:
        plan, schedule, policy = self._setup.phase(index), self._schedule, None
        start_tick, end_tick = schedule.start_tick(index), schedule.ends[index]
        if "stimulus" in plan and not self._setup.standby:
            source = source_for(plan, start_tick, self._hardware, self._disk, self._setup)
            policy = Policy(
                plan,
                start_tick,
                schedule,
                self._setup.names["cage"],
                source,
                self.stimulator,
                self._hardware.input,
                self.log,
            )
            if "goal_permille" in plan:
                from somnode_firmware.control.goal import Goal

                policy.goal = Goal(plan, start_tick, end_tick, policy.window, self._pipeline)
        return Phase(index, plan, start_tick, end_tick, policy)

    def store(self) -> None:
        """Write to flash whatever is due. This is the only part of a tick that allocates."""
        phase, tick = self.phase, self.clock.tick
        if phase and phase.policy:
            phase.policy.read_ahead(tick)
        if self.log.due(tick):
            self.log.end_minute(tick)
            self.log.verify()
        if self.stimulator.unsaved:
            self.try_to_save()
        if phase and not self._next and phase.end_tick < self._schedule.ends[-1]:
            self._next = self._phase(self._schedule.index_at(phase.end_tick))

    def save(self) -> None:
        """Write the checkpoint from which `recovery.py` resumes the run after a reset."""
        self.stimulator.unsaved = False
        checkpoint.save(self._disk, self.state())

    def state(self) -> "Map":
        """Return what the checkpoint keeps."""
        policy = self.policy()
        return {
            "status": self.status(),
            "tick": self.clock.tick,
            "log_bytes": self.log.size(),
            "unlogged": self.log.waiting_block(self.clock.tick),
            "resets": self.clock.resets,
            "alarm_bits": self.alarms.bits,
            "artifact_ticks": self.alarms.artifact_ticks,
            "welfare": self.stimulator.welfare.save(),
            "policy": policy.save() if policy else None,
            "pause": self.stimulator.pause.save(),
            "setup_sha256": self._setup.sha256,
        }

    def restore(self, saved: "Map", tick: int) -> None:
        """Take up a `state` that was saved by `tick`, and enter the present phase."""
        stimulator, drift, status = self.stimulator, self.drift, saved["status"]
        stimulator.stimuli, stimulator.withheld = status["stimuli"], status["withheld"]
        stimulator.welfare.restore(saved["welfare"])
        stimulator.pause.restore(saved.get("pause", []))
        self.alarms.restore(saved["alarm_bits"], saved.get("artifact_ticks"))
        drift.eeg_q16, drift.emg_q16 = (each << 8 for each in status.get("drift_q8", (0, 0)))
        drift.apply()
        self.follow_schedule()
        policy = self.policy()
        if policy and status["phase"] and status["phase"]["index"] == self.logged_phase:
            policy.restore(saved.get("policy") or {}, tick)

    def try_to_save(self) -> None:
        """Write the checkpoint. A failure raises an alarm, and does not stop the run."""
        try:
            self.save()
        except (OSError, MemoryError):
            self.log.failing = True
            try:
                if self.ended is not None:  # the old state would bring the run back
                    checkpoint.discard(self._disk)
            except OSError:
                pass

    def _save_changes(self) -> None:
        if self.ended is None:
            self.review_alarms()
            self.alarms.unacknowledged.save()
        if self.stimulator.unsaved:
            self.try_to_save()

    def fail(self, error: BaseException) -> None:
        """Log an exception that is about to reset the board."""
        self.log.note(records.FAULT, self.clock.tick, repr(error).encode())
        self.flush_log()

    def end(self, reason: int) -> None:
        """End the run for one of `records.END_REASONS`, and close its log."""
        self.review_alarms()
        policy = self.policy()
        if policy:
            policy.end(self.clock.tick)
        self.ended, self.phase, self._next = reason, None, None
        self.log.event(records.END, self.clock.tick, reason, 0, 0)
        self.try_to_save()  # first, so that no power cut can bring a stopped run back
        self.flush_log()
        self.write_header()  # a second copy, in case the first is damaged

    def status(self) -> "Map":
        """Return the run's part of the reply to `status`."""
        stimulator, tick, going = self.stimulator, self.clock.tick, self.ended is None
        left_s = (self._schedule.ends[-1] - tick) // TICKS_PER_S
        since_s = (tick - stimulator.last_tick) // TICKS_PER_S
        hold_left_s = max(0, stimulator.held_until - tick + 1) // TICKS_PER_S
        return {
            "number": self.number,
            "start_utc_ms": self.clock.start_utc_ms,
            "start_correction_ms": self.clock.start_correction_ms,
            "tick": tick,
            "elapsed_s": tick // TICKS_PER_S,
            "left_s": left_s if going and not self._schedule.open_ended else None,
            "ended": None if self.ended is None else records.END_REASONS[self.ended],
            "overdue_s": -left_s if self.ended == records.FINISHED else 0,
            "phase": self.phase and self.phase.status(tick),
            "stimuli": stimulator.stimuli,
            "stimuli_last_hour": min(stimulator.welfare.in_last_hour, stimulator.stimuli),
            "since_stimulus_s": since_s if stimulator.last_tick >= 0 else None,
            "withheld": stimulator.withheld,
            "alarms": alarm_names(self.alarms.bits) if going else [],
            "hold_left_s": hold_left_s if going else 0,
            "pause": stimulator.pause.status() if going else None,
            "standby": self._setup.standby,
            "logging_features": self.log.share > 0,
            "features_percent": int(100 * self.log.share + 0.99),
            "drift_q8": [self.drift.eeg_q16 >> 8, self.drift.emg_q16 >> 8],
            "adapting": self.drift.adapt,
        }

    def header(self, extra: "Map") -> "tuple[bytes, ...]":
        """Return the CBOR of a log's header, with any `extra` keys.

        It comes in pieces, because the heap may have no room for a copy of the setup.
        """
        header: Map = {
            "firmware": RELEASE,
            "board": self._hardware.board_id,
            "model": self._hardware.model,
            "run": self.number,
            "start_utc_ms": self.clock.start_utc_ms,
            "rate_hz": RATE_HZ,
            "bands": self._setup.bands,
            "template_sha256": self._setup.template_sha256,
        }
        header.update(extra)
        return cbor.dumps_around(header, "setup", self._setup.sealed)

    def write_header(self) -> None:
        """Write the header to the log, as a block of its own."""
        self.log.write_alone(records.HEADER, self.clock.tick, *self.header({}))
