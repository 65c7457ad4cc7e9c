"""The `hmm` scorer's transitions, which follow the board's own stimuli."""

from array import array

from somnode_firmware.native import int32s

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_protocol.fields import Map


class Transitions:
    """Holds in `next_q8` the log2 probability of each move between states, a row for each state.

    Each of a model's `after_stimulus` rules replaces some of them for a while. A later rule
    overrides an earlier one.
    """

    def __init__(self, model: "Map") -> None:
        self._usual = array("h", [each for x in model["states"] for each in x["next_q8"]])
        self._rules = [
            (rule["ticks"], array("h", rule["next_q8"])) for rule in model.get("after_stimulus", ())
        ]
        self._states = len(model["states"])
        self._ticks_left = int32s(len(self._rules))
        self.next_q8 = int32s(len(self._usual))

    def reset(self) -> None:
        """Forget every stimulus."""
        for i in range(len(self._rules)):
            self._ticks_left[i] = 0
        self._apply_rules()

    def stimulated(self) -> None:
        """Start the time of every rule afresh."""
        for i in range(len(self._rules)):
            self._ticks_left[i] = self._rules[i][0]
        self._apply_rules()

    def advance(self, ticks: int) -> None:
        """Let some scored ticks pass."""
        for i in range(len(self._rules)):
            if self._ticks_left[i] > 0:
                self._ticks_left[i] -= ticks
                if self._ticks_left[i] <= 0:
                    self._apply_rules()

    def _apply_rules(self) -> None:
        for at in range(len(self._usual)):
            self.next_q8[at] = self._usual[at]
        for i in range(len(self._rules)):
            moves = self._rules[i][1]
            for at in range(0, len(moves) if self._ticks_left[i] > 0 else 0, 3):
                self.next_q8[moves[at] * self._states + moves[at + 1]] = moves[at + 2]
