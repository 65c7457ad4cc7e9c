"""A phase's stimulus: a pulse, a swing, a pattern or a train, at one or more levels."""

from somnode_protocol import actuators, settings
from somnode_protocol.timebase import TICK_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.drivers.interfaces import Outputs
    from somnode_protocol.fields import Map

# A whole window is scored between two masks, so an animal that sleeps on is always seen.
LOOK_TICKS = 4


def ticks_in(milliseconds: int) -> int:
    """Return a time in ticks, rounded up."""
    return (milliseconds + TICK_MS - 1) // TICK_MS


class Stimulus:
    """The timing of a stimulus at each of its levels, which count from 1 to `top`.

    `pulses` is 0 unless it is a train.
    """

    def __init__(self, plan: "Map") -> None:
        self.kind: str = plan["type"]
        self.actuator = actuators.named(self.kind)
        train = plan.get("train", {})
        self.pulses: int = train.get("pulses", 0)
        self.period_us: int = train.get("period_us", 0)
        self._mask_ms: int = plan.get("mask_ms", 0 if train else settings.DEFAULT_MASK_MS)
        self._levels: list[tuple[int, int, bytes, bool]] = []
        for level in [plan] + plan.get("escalate", {}).get("levels", []):
            steps = level.get("steps", b"")
            lengths = [steps[at] for at in range(0, len(steps), actuators.STEP_BYTES)]
            pulse_ms = level.get("pulse_ms", actuators.STEP_MS * sum(lengths))
            self._levels.append((pulse_ms, level.get("angle_deg", 0), steps, "irregular" in level))
        self.top = len(self._levels)

    def pulse_ms(self, level: int) -> int:
        """Return the length of one pulse. The whole of a pattern counts as its pulse."""
        return self._levels[level - 1][0]

    def on_ms(self, level: int) -> int:
        """Return the time that counts towards the duty cycle."""
        return self.pulse_ms(level) * (self.pulses or 1)

    def length_ms(self, level: int) -> int:
        """Return the time from the start until the actuator is at rest."""
        if self.pulses:
            return self.pulses * self.period_us // 1000
        return self.pulse_ms(level) + self.actuator.return_ms

    def mask_ticks(self, level: int) -> int:
        """Return for how long from the start the signal is not scored."""
        return ticks_in(self.length_ms(level) + self._mask_ms) if self._mask_ms else 0

    def unmasked_ticks(self, level: int) -> int:
        """Return how long the actuator's artefact can sway the scorer, if the mask is too short."""
        if not self.actuator.shakes or self._mask_ms >= settings.DEFAULT_MASK_MS:
            return 0
        return ticks_in(self.length_ms(level) + settings.DEFAULT_MASK_MS) + LOOK_TICKS

    def give(self, outputs: "Outputs", level: int, variation: int) -> None:
        """Start the stimulus, with no check of any limit. `variation` varies a pattern."""
        pulse_ms, angle_deg, steps, irregular = self._levels[level - 1]
        if self.pulses:
            outputs.train(self.kind, pulse_ms, self.period_us, self.pulses)
        elif steps:
            outputs.play(self.kind, steps, angle_deg, variation if irregular else 0)
        else:
            outputs.give(self.kind, pulse_ms, angle_deg)
