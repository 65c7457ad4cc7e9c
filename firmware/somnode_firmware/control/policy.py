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
    from somnode_firmware.control.escalation import Escalation
    from somnode_firmware.control.goal import Goal
    from somnode_firmware.control.quota import Quota
    from somnode_firmware.control.schedule import Schedule
    from somnode_firmware.control.sources import Source
    from somnode_firmware.control.stimulator import Stimulator
    from somnode_firmware.drivers.interfaces import Hardware, Input
    from somnode_firmware.native import ptr32
    from somnode_firmware.storage.disk import Disk
    from somnode_firmware.storage.log import LogWriter
    from somnode_firmware.storage.setup import Setup
    from somnode_protocol.fields import Map

# A trigger hardly ever fires if it lets this many real bouts go by in a row, or this long.
_IGNORED_BOUTS = 20
_REAL_BOUT_TICKS = 10 * TICKS_PER_S
_IDLE_TICKS = 12 * 3600 * TICKS_PER_S

# What has come of the present bout.
_UNTRIED, _TRIED, _LEFT_ALONE = 0, 1, 2


def source_for(
    plan: "Map", start_tick: int, hardware: "Hardware", disk: "Disk", setup: "Setup"
) -> "Source | None":
    """Return the timer, replay or partner that a phase follows, or None if it has none."""
    trigger, control = plan["trigger"], plan.get("control", {})
    if not ("every_s" in trigger or "replay" in control or "yoked_to" in control):
        return None
    from somnode_firmware.control import sources

    if "every_s" in trigger:
        return sources.Timer(trigger["every_s"], start_tick)
    if "replay" in control:
        return sources.Replay(disk, setup, control["replay"], start_tick)
    return sources.Partner(hardware)


class Policy:
    """Decides, at each tick of a phase that stimulates, whether to ask for a stimulus.

    `active` is false outside the daily window, and while a quota of sleep is left. Any `goal` is
    told of each tick, and has no say in it.
    """

    def __init__(
        self,
        plan: "Map",
        start_tick: int,
        schedule: "Schedule",
        cage: str,
        source: "Source | None",
        stimulator: "Stimulator",
        signal: "Input",
        log: "LogWriter",
    ) -> None:
        self._source, self._stimulator, self._input, self._log = source, stimulator, signal, log
        self.stimulus = Stimulus(plan["stimulus"])
        self.target = Target(plan.get("deprive", []), plan["trigger"])
        self._refractory_ticks: int = plan["trigger"]["refractory_s"] * TICKS_PER_S
        self._armed_at = self._ignored_bouts = self._idle_ticks = 0
        self._bout = _UNTRIED
        self._waited = self.active = self.after_gap = False
        self.window: Window | None = None
        self.goal: Goal | None = None
        self._quota: Quota | None = None
        self._escalation: Escalation | None = None
        self._controls: Controls | None = None
        control = plan.get("control", {})
        if schedule.calendar and "daily" in plan:
            self.window = schedule.calendar.window(plan["daily"])
        if "quota_s" in plan:
            from somnode_firmware.control import quota

            self._quota = quota.Quota(plan["quota_s"], schedule.cycle_s, start_tick)
        if "escalate" in plan["stimulus"]:
            from somnode_firmware.control import escalation

            self._escalation = escalation.Escalation(plan["stimulus"]["escalate"])
        if "sham" in control or "skip_percent" in control or "delay_s" in control:
            from somnode_firmware.control import controls

            self._controls = controls.Controls(control, cage, plan["name"])

    def begin(self, tick: int) -> None:
        """Start the phase at `tick`."""
        self.active = self.window is None or self.window.holds(tick)
        if self._source:
            self._source.begin(tick)

    def act(self, tick: int, decisions: "ptr32") -> int:
        """Do what the tick calls for, and return what that was."""
        target, stimulator = self.target, self._stimulator
        self.active = self.window is None or self.window.holds(tick)
        if self._quota and self._quota.left:
            self.active = False
        if self.active and not stimulator.pause.active:
            self._idle_ticks += 1
        if stimulator.train and (
            stimulator.blocking_reason(tick)
            or not (self.active and (target.inside or self._ignores_state()))
        ):
            stimulator.cut(tick)
        self._waited = self._waited and self._input.behind
        if self.after_gap:
            self._give_up_overdue(tick)
        level = self._wanted(tick, decisions[STAGE])
        if level:
            return self._request(tick, level, decisions)
        controls = self._controls
        if controls and controls.owed and target.out_ticks >= controls.delay_ticks:
            stage = decisions[STAGE]
            valid = stage != stages.UNSCORED and stage != stages.ARTIFACT
            rested = tick >= max(self._armed_at, stimulator.free_at, stimulator.welfare.rested_at)
            if valid and rested and not self._waits_for_backlog(tick, stage):
                self._armed_at, stimulator.unsaved = tick + self._refractory_ticks, True
                return stimulator.attempt(
                    tick, self.stimulus, controls.take_owed(), records.BY_DELAY, decisions
                )
        return 0

    def _give_up_overdue(self, tick: int) -> None:
        """Log the stimuli that a timer or a partner asked for during a gap. None is made up."""
        source, self.after_gap = self._source, False
        count = source.overdue(tick) if source else 0
        # Whether a timer with a target would have fired depends on signal that was lost.
        if count and self.active and self._ignores_state():
            self._stimulator.withhold(
                tick, stages.UNSCORED, records.MISSED, 1 if self.window else count
            )

    def _waits_for_backlog(self, tick: int, stage: int) -> bool:
        """While the board works off a backlog its decisions are about the past. Log that once."""
        if self._input.behind and not self._waited:
            self._waited = True
            self._stimulator.withhold(tick, stage, records.BACKLOG, 1)
        return self._input.behind

    def _ignores_state(self) -> bool:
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
            self._bout = _UNTRIED
        elif target.inside and target.bout_ticks == _REAL_BOUT_TICKS:
            ignored = self.active and self._bout == _UNTRIED and not self._source
            self._ignored_bouts += 1 if ignored else 0
        if self._escalation:
            self._escalation.follow(tick, target.wake_ticks, target.bout_ticks > 0)
        if quota and quota.follow(tick, target.arrived):
            self._stimulator.unsaved = True
            if not quota.left:
                self._log.event(records.QUOTA, tick, 0, 0, 0)

    def _wanted(self, tick: int, stage: int) -> int:
        """Return the level that is called for now, or 0."""
        stimulator, source = self._stimulator, self._source
        if source:
            code = source.due(tick)
            if code >= settings.YOKE_CUT:
                stimulator.cut(tick)
            if not (self.active and 0 < code < settings.YOKE_CUT):
                return 0
            if not (
                self._ignores_state() or (self.target.ready and tick > stimulator.masked_until)
            ):
                return 0
            if self._input.behind:  # its moment has passed
                stimulator.withhold(tick, stage, records.BACKLOG, 1)
                return 0
            if source.cause != records.BY_TIMER:
                return min(code, self.stimulus.top)
        elif (
            not (self.active and self.target.ready)
            or self._bout == _LEFT_ALONE
            or tick < self._armed_at
            or tick < stimulator.free_at
            or self._waits_for_backlog(tick, stage)
        ):
            return 0
        return self._escalation.next_level(tick) if self._escalation else 1

    def _request(self, tick: int, level: int, decisions: "ptr32") -> int:
        stimulator, source = self._stimulator, self._source
        self._ignored_bouts = self._idle_ticks = 0
        untried, self._bout = self._bout == _UNTRIED or source is not None, _TRIED
        # In a pause nothing is put off until later, or it would be made up afterwards.
        controls = None if stimulator.pause.active else self._controls
        reason = controls.divert(level, untried) if controls else 0
        if reason:
            self._bout, stimulator.unsaved = _LEFT_ALONE, True
            return stimulator.withhold(tick, decisions[STAGE], reason, 1)
        self._armed_at = tick + self._refractory_ticks
        cause = source.cause if source else records.BY_STATE
        action = stimulator.attempt(tick, self.stimulus, level, cause, decisions)
        if self._escalation and action == records.STIMULATED:
            self._escalation.given(tick, level)
        return action

    def follow_goal(self, tick: int, masked: bool, stage: int) -> None:
        """Tell any goal of a tick, once that has been acted on."""
        acting = self.active and not self._stimulator.pause.active
        if self.goal and self.goal.follow(tick, acting, masked, stage, self.target.arrived):
            self._stimulator.unsaved = True

    def misses_goal(self) -> bool:
        """Return whether more has been left of the targets than the phase's goal allows."""
        return self.goal is not None and self.goal.is_missed()

    def rarely_fires(self) -> bool:
        """Return whether many bouts in a row, or many hours, have passed with no call."""
        return self._ignored_bouts >= _IGNORED_BOUTS or self._idle_ticks >= _IDLE_TICKS

    def is_damaged(self) -> bool:
        """Return whether part of the phase's replay could not be read."""
        return self._source is not None and self._source.damaged

    def shift(self, tick: int, ticks: int) -> None:
        """Follow a correction of the run's count by `ticks`, which has brought it to `tick`."""
        self._armed_at += ticks
        if self._escalation:
            self._escalation.shift(ticks)
        if self.goal:
            self.goal.shift(ticks)
        if self._source:
            self._source.begin(tick)

    def read_ahead(self, tick: int) -> None:
        """Let a replay read from flash, which allocates, and log any stimuli that it missed."""
        missed = self._source.read_ahead(tick) if self._source else 0
        if missed:
            self._stimulator.withhold(tick, stages.UNSCORED, records.MISSED, missed)

    def end(self, tick: int) -> None:
        """Cut any train, and log the delayed stimuli that will now never be given."""
        self._stimulator.cut(tick)
        if self._controls and self._controls.owed:
            self._stimulator.withhold(tick, stages.UNSCORED, records.MISSED, self._controls.owed)

    def status(self) -> "Map":
        """Return the policy's part of the reply to `status`."""
        return {
            "deprive": self.target.names,
            "active": self.active,
            "level": self._escalation and self._escalation.level,
            "quota_left_s": self._quota and self._quota.left // TICKS_PER_S,
            "owed": self._controls.owed if self._controls else 0,
            "goal": self.goal and self.goal.status(),
        }

    def save(self) -> "Map":
        """Return what the checkpoint must keep."""
        saved = self._controls.save() if self._controls else {}
        if self._quota:
            saved["quota"] = self._quota.save()
        if self.goal:
            saved["goal"] = self.goal.save()
        return saved

    def restore(self, saved: "Map", tick: int) -> None:
        """Take up what `save` returned, perhaps under other settings.

        No replayed stimulus up to `tick` is given again.
        """
        if self._stimulator.last_tick >= 0:
            self._armed_at = self._stimulator.last_tick + self._refractory_ticks
        if self._source:
            self._source.done_until = tick
        if self._controls and "chance" in saved:
            self._controls.restore(saved)
        if self._quota and "quota" in saved:
            self._quota.restore(saved["quota"])
        if self.goal and "goal" in saved:
            self.goal.restore(*saved["goal"])
