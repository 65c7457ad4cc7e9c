"""What a perfect scorer would leave, under the firmware's own policy, mask and welfare limits."""

from collections import deque
from typing import Protocol

from somnode.experiment.actuators import disturbance_of
from somnode.simulation.cpython import CPythonRuntime
from somnode_firmware.drivers import virtual
from somnode_firmware.native import int32s, ptr32
from somnode_firmware.pipeline import Pipeline
from somnode_firmware.scorers import decision
from somnode_protocol import records, stages
from somnode_protocol.timebase import TICKS_PER_S

DELAY_S = 2
# Longer than the firmware remembers anything of an animal that it has not yet stimulated.
_LEAD_IN_TICKS = 300 * TICKS_PER_S
_WELFARE_LIMITS = (records.HOURLY_LIMIT, records.DUTY_LIMIT, records.NOT_WAKING)


class Sleeper(Protocol):
    """An animal's passage between stages, with no signal."""

    @property
    def stage(self) -> int:
        """The code of the stage that it is in."""

    def advance(self) -> None:
        """Let one tick pass."""

    def stimulate(self, strength: float = 1) -> None:
        """Give it a stimulus, which may wake it."""


def left_alone(sleeper: Sleeper, ticks: int) -> bytearray:
    """Let some ticks pass with no stimulus, and return the stage at each."""
    codes = bytearray()
    for _ in range(ticks):
        sleeper.advance()
        codes.append(sleeper.stage)
    return codes


def _certain(stage: int) -> ptr32:
    """Return the decision of a scorer that is sure of a stage, and never foresees the next.

    No truth tells deep NREM from light, so all of it counts as deep.
    """
    row = int32s(decision.STRIDE)
    row[decision.STAGE] = stage
    if stage in (stages.NREM, stages.SLEEP):
        row[decision.PROBABILITY_NREM] = row[decision.PROBABILITY_DEEP] = 100
    elif stage in (stages.WAKE, stages.REM):
        row[stage] = 100
    row[decision.CONFIDENCE] = 0 if stage == stages.UNSCORED else 100
    return row


class IdealRig:
    """A virtual board that is told its animal's true stage `DELAY_S` late, in place of scoring it.

    It is driven as a `Rig` is. `truth` is the animal's stage at each tick of the run, and
    `limited_s` has the times at which the welfare limits withheld a stimulus.
    """

    def __init__(self, runtime: CPythonRuntime, sleeper: Sleeper) -> None:
        self._runtime, self._sleeper = runtime, sleeper
        self._decisions = [_certain(stage) for stage in range(len(stages.NAMES))]
        ticks = 1 + DELAY_S * TICKS_PER_S  # with no delay, it knows the tick that has just ended
        self._recent = deque([stages.UNSCORED] * ticks, ticks)
        self.truth = bytearray()
        self.limited_s: list[float] = []
        self.yoke_code = 0

    def exchange(self, received: bytes) -> bytes:
        """Hand the board bytes from the host, and return its answer."""
        state, _, sent = self._runtime.step(None, 0, False, received)
        node = self._runtime.hardware.node
        if state & virtual.NEW_SETUP and node.setup:
            scoring, node.pipeline = node.pipeline, Pipeline(node.setup.bands, None)
            if not scoring.scorer:  # a piezo cage has its own rule for what counts as waking
                node.pipeline.piezo_cages = scoring.piezo_cages
        return sent

    def skip_to(self, tick: int) -> None:
        """Pass quickly over most of the ticks up to `tick`, before which nothing stimulates."""
        run, ticks = self._runtime.hardware.node.run, tick - _LEAD_IN_TICKS
        if run and ticks > 0:
            self.truth += left_alone(self._sleeper, ticks)
            run.skip(ticks)

    def advance(self) -> None:
        """Let half a second pass."""
        hardware, sleeper = self._runtime.hardware, self._sleeper
        run, outputs = hardware.node.run, hardware.outputs
        assert run, "time passes only in a run"
        sleeper.advance()
        self.truth.append(stage := sleeper.stage)
        self._recent.append(stage)
        decisions = hardware.node.pipeline.decisions
        decisions[:] = self._decisions[self._recent[0]]
        hardware.edges = self._runtime.edges
        outputs.pulse_ms = outputs.bits = 0
        if run.act(decisions, run.clock.tick < run.stimulator.masked_until) in _WELFARE_LIMITS:
            self.limited_s.append(run.clock.tick / TICKS_PER_S)
        if policy := run.policy():
            policy.read_ahead(run.clock.tick)
        self.yoke_code = outputs.bits >> virtual.YOKE_SHIFT & 15
        if outputs.pulse_ms and not outputs.bits & virtual.TRAINING:
            angle_deg = outputs.bits >> virtual.ANGLE_SHIFT
            sleeper.stimulate(disturbance_of(outputs.pulse_ms, angle_deg).strength)
