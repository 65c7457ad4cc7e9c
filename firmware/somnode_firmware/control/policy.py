"""When a phase calls for a stimulus. Its optional parts are loaded only if they are set."""

from somnode_firmware.control.stimulus import Stimulus
from somnode_firmware.control.target import Target
from somnode_firmware.scorers.decision import STAGE
from somnode_protocol import records, settings, stages
from somnode_protocol.timebase import TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.control.calendar import Window
    from somnode_firmware.control.controls import Controls
    from somnode_firmware.control.escalation import Ladder
    from somnode_firmware.control.quota import Quota
    from somnode_firmware.control.run import Run
    from somnode_firmware.control.sources import Source
    from somnode_firmware.native import ptr32
    from somnode_protocol.fields import Map

# A trigger hardly ever fires if it lets this many real bouts go by in a row, or this long.
_PASSED_BOUTS = 20
_REAL_BOUT_TICKS = 10 * TICKS_PER_S
_IDLE_TICKS = 12 * 3600 * TICKS_PER_S

# What has come of the present bout.
_FRESH, _TRIED, _LEFT_ALONE = 0, 1, 2


class Policy:
    def __init__(self, run: "Run", plan: "Map", start_tick: int) -> None:
        self._out, self._input, self._log = run.stimulator, run.hardware.input, run.log
        self.stimulus = Stimulus(plan["stimulus"])
        self.target = Target(plan.get("deprive", []), plan["trigger"])
        self._refractory_ticks: int = plan["trigger"]["refractory_s"] * TICKS_PER_S
        self._armed_at = self._passed_bouts = self._idle_ticks = 0
        self._bout = _FRESH
        self._waited = self.active = self.after_gap = False
        self._window: Window | None = None
        self._quota: Quota | None = None
        self._ladder: Ladder | None = None
        self._controls: Controls | None = None
        self._source: Source | None = None
        control = plan.get("control", {})
        if run.schedule.calendar and "daily" in plan:
            self._window = run.schedule.calendar.window(plan["daily"])
        if "quota_s" in plan:
            from somnode_firmware.control import quota

            self._quota = quota.Quota(plan["quota_s"], run.schedule.cycle_s, start_tick)
        if "escalate" in plan["stimulus"]:
            from somnode_firmware.control import escalation

            self._ladder = escalation.Ladder(plan["stimulus"]["escalate"])
        if "sham" in control or "skip_percent" in control or "delay_s" in control:
            from somnode_firmware.control import controls

            self._controls = controls.Controls(control, run.setup.names["cage"], plan["name"])
        if "every_s" in plan["trigger"] or "yoked_to" in control or "replay" in control:
            from somnode_firmware.control import sources

            self._source = sources.source_for(run, plan, start_tick)

    def begin(self, tick: int) -> None:
        self.active = self._window is None or self._window.holds(tick)
        if self._source:
            self._source.begin(tick)

    def act(self, tick: int, decisions: "ptr32") -> int:
        """Do what the tick calls for, and return what that was."""
        target, out = self.target, self._out
        self.active = self._window is None or self._window.holds(tick)
        if self._quota and self._quota.left:
            self.active = False
        self._idle_ticks += self.active
        if out.train and (
            out.barrier(tick) or not (self.active and (target.inside or self._is_led()))
        ):
            out.cut(tick)
        self._waited = self._waited and self._input.behind
        if self.after_gap:
            self._give_up_overdue(tick)
        level = self._wanted(tick, decisions[STAGE])
        if level:
            return self._call(tick, level, decisions)
        controls = self._controls
        if controls and controls.owed and target.out_ticks >= controls.delay_ticks:
            stage = decisions[STAGE]
            valid = stage != stages.UNSCORED and stage != stages.ARTIFACT
            rested = tick >= max(self._armed_at, out.free_at, out.welfare.rested_at)
            if valid and rested and not self._waits_for_backlog(tick, stage):
                self._armed_at, out.unsaved = tick + self._refractory_ticks, True
                return out.attempt(
                    tick, self.stimulus, controls.repay(), records.BY_DELAY, decisions
                )
        return 0

    def _give_up_overdue(self, tick: int) -> None:
        """Log the stimuli that a timer or a partner asked for during a gap. None is made up."""
        source, self.after_gap = self._source, False
        count = source.overdue(tick) if source else 0
        # Whether a timer with a target would have fired depends on signal that was lost.
        if count and self.active and self._is_led():
            self._out.withhold(tick, stages.UNSCORED, records.MISSED, 1 if self._window else count)

    def _waits_for_backlog(self, tick: int, stage: int) -> bool:
        """While the board works off a backlog its decisions are about the past. Log that once."""
        if self._input.behind and not self._waited:
            self._waited = True
            self._out.withhold(tick, stage, records.BACKLOG, 1)
        return self._input.behind

    def _is_led(self) -> bool:
        """Whether stimuli come whatever the animal's own state is."""
        source = self._source
        if source is None:
            return self._controls is not None and self._controls.delay_ticks > 0
        return source.cause != records.BY_TIMER or not self.target.names

    def follow(self, tick: int, decisions: "ptr32") -> None:
        """Take the decision of a tick that is not masked."""
        target, quota = self.target, self._quota
        target.follow(decisions)
        if not target.bout_ticks:
            self._bout = _FRESH
        elif target.inside and target.bout_ticks == _REAL_BOUT_TICKS and self._bout == _FRESH:
            self._passed_bouts += self.active and not self._source
        if self._ladder:
            self._ladder.follow(tick, target.wake_ticks, target.bout_ticks > 0)
        if quota and quota.follow(tick, target.inside):
            self._out.unsaved = True
            if not quota.left:
                self._log.event(records.QUOTA, tick, 0, 0, 0)

    def _wanted(self, tick: int, stage: int) -> int:
        """Return the level that is called for now, or 0."""
        out, source = self._out, self._source
        if source:
            code = source.due(tick)
            if code >= settings.YOKE_CUT:
                out.cut(tick)
            if not (self.active and 0 < code < settings.YOKE_CUT):
                return 0
            if not (self._is_led() or (self.target.ripe and tick > out.masked_until)):
                return 0
            if self._input.behind:  # its moment has passed
                out.withhold(tick, stage, records.BACKLOG, 1)
                return 0
            if source.cause != records.BY_TIMER:
                return min(code, self.stimulus.top)
        elif (
            not (self.active and self.target.ripe)
            or self._bout == _LEFT_ALONE
            or tick < self._armed_at
            or tick < out.free_at
            or self._waits_for_backlog(tick, stage)
        ):
            return 0
        return self._ladder.next_level(tick) if self._ladder else 1

    def _call(self, tick: int, level: int, decisions: "ptr32") -> int:
        out, source = self._out, self._source
        self._passed_bouts = self._idle_ticks = 0
        fresh, self._bout = self._bout == _FRESH or source is not None, _TRIED
        reason = self._controls.divert(level, fresh) if self._controls else 0
        if reason:
            self._bout, out.unsaved = _LEFT_ALONE, True
            return out.withhold(tick, decisions[STAGE], reason, 1)
        self._armed_at = tick + self._refractory_ticks
        cause = source.cause if source else records.BY_STATE
        action = out.attempt(tick, self.stimulus, level, cause, decisions)
        if self._ladder and action == records.STIMULATED:
            self._ladder.given(tick, level)
        return action

    def rarely_fires(self) -> bool:
        return self._passed_bouts >= _PASSED_BOUTS or self._idle_ticks >= _IDLE_TICKS

    def is_damaged(self) -> bool:
        return self._source is not None and self._source.damaged

    def shift(self, tick: int, ticks: int) -> None:
        """Follow a correction of the run's count by `ticks`, which has brought it to `tick`."""
        self._armed_at += ticks
        if self._ladder:
            self._ladder.shift(ticks)
        if self._source:
            self._source.begin(tick)

    def tend(self, tick: int) -> None:
        missed = self._source.tend(tick) if self._source else 0
        if missed:
            self._out.withhold(tick, stages.UNSCORED, records.MISSED, missed)

    def end(self, tick: int) -> None:
        self._out.cut(tick)
        if self._controls and self._controls.owed:
            self._out.withhold(tick, stages.UNSCORED, records.MISSED, self._controls.owed)

    def status(self) -> "Map":
        return {
            "deprive": self.target.names,
            "active": self.active,
            "level": self._ladder and self._ladder.level,
            "quota_left_s": self._quota and self._quota.left // TICKS_PER_S,
            "owed": self._controls.owed if self._controls else 0,
        }

    def save(self) -> "Map":
        saved = self._controls.save() if self._controls else {}
        if self._quota:
            saved["quota"] = [self._quota.day, self._quota.left]
        return saved

    def restore(self, saved: "Map", tick: int) -> None:
        if self._source:
            self._source.done_until = tick
        if self._controls:
            self._controls.restore(saved)
        if self._quota:
            self._quota.day, self._quota.left = saved["quota"]
