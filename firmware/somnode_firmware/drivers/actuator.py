"""The interface of an actuator's driver."""


class ActuatorDriver:
    """Drives one output. A subclass has `give`, `off`, and whatever else its kind can do.

    Nothing that starts a stimulus may allocate or wait, and the stimulus must end by itself.
    While `moving` is true, the loop calls `poll` every few milliseconds.
    """

    moving = False

    def give(self, now_ms: int, pulse_ms: int, angle_deg: int) -> None:
        """Start a single pulse."""
        raise NotImplementedError

    def play(self, now_ms: int, steps: bytes, angle_deg: int, variation: int) -> None:
        """Start a pattern. A `variation` other than 0 picks its first step and its signs."""
        raise NotImplementedError

    def train(self, pulse_ms: int, period_us: int, pulses: int) -> None:
        """Start a train of pulses."""
        raise NotImplementedError

    def cut(self) -> None:
        """End a train now."""

    def poll(self, now_ms: int) -> None:
        """Carry a movement on."""

    def off(self) -> None:
        """Put the output in its safe state at once."""
        raise NotImplementedError

    def arm(self) -> None:
        """Make the output ready for a stimulus again, after `off`."""
