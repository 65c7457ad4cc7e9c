"""The TTL line, which gives another device a pulse or a train of pulses."""

from somnode.experiment.actuators.interface import Actuator, board_stimulus
from somnode.formats.toml import Table
from somnode.model.settings import Patterns, StimulusSettings
from somnode_protocol import actuators, limits, rules

_TRAIN_PULSE_MS = 5


class TtlActuator(Actuator):
    """A plain pulse, or a train if the stimulus has `rate_hz` and `train`."""

    name = actuators.TTL
    label = "TTL"
    own_keys = ("rate_hz", "train")

    def read(self, table: Table, patterns: Patterns) -> StimulusSettings:
        """Return a pulse or a train."""
        if any(key in table for key in self.own_keys):
            return self._read_train(table)
        return super().read(table, patterns)

    def _read_train(self, table: Table) -> StimulusSettings:
        table.refuse("a train neither escalates nor is masked", "escalate", "mask_ms")
        table.require("rate_hz", "20")
        table.require("train", '"10s"')
        slowest_hz, fastest_hz = (1e6 / each for each in reversed(rules.PERIOD_RANGE_US))
        period_us = int(round(1e6 / table.number("rate_hz", (slowest_hz, fastest_hz)), -2))
        pulse_ms = self.read_pulse_ms(table, _TRAIN_PULSE_MS)
        if 2000 * pulse_ms > period_us:
            raise table.error(f"at that rate, pulse_ms may be {period_us // 2000} at the most.")
        train_s = table.duration_s("train", (1, limits.TRAIN_MS // 1000))
        pulses = min(round(1e6 * train_s / period_us), 1000 * limits.TRAIN_MS // period_us)
        if pulses < 2:
            raise table.error("the train is too short to hold two pulses. Raise train or rate_hz.")
        return {
            "type": self.name,
            "pulse_ms": pulse_ms,
            "train": {"period_us": period_us, "pulses": pulses},
        }

    def refuse_own_keys(self, table: Table) -> None:
        """Refuse a train of any other actuator."""
        if any(key in table for key in self.own_keys):
            raise table.error('only the TTL line gives trains. Write type = "ttl".')

    def explain(self, stimulus: StimulusSettings, level: int, patterns: Patterns) -> str:
        """Say what pulse or train the board gives."""
        if "train" in stimulus:
            return f"gives {_train_text(stimulus, digits=3)}"
        return super().explain(stimulus, level, patterns)

    def describe_first_level(self, stimulus: StimulusSettings) -> str:
        """Name the pulse or the train."""
        if "train" in stimulus:
            return _train_text(stimulus, digits=6)
        return super().describe_first_level(stimulus)


def _train_text(stimulus: StimulusSettings, digits: int) -> str:
    length_s = board_stimulus(stimulus).length_ms(1) / 1000
    return (
        f"a {length_s:.{digits}g} s TTL train of {stimulus['pulse_ms']} ms pulses at"
        f" {1e6 / stimulus['train']['period_us']:.4g} Hz"
    )
