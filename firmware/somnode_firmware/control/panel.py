"""The button and the LED, with which a board is used with no computer."""

from somnode_firmware.uptime import since
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from somnode_firmware.drivers.interfaces import Hardware

# Each bit is an eighth of a second of the LED, lowest first.
WAITING = 0x0001
RECORDING = 0x0005
PAUSED = 0x0F0F
DEPRIVING = 0x3FFF
FAULT = 0x5555

_TAP_MS = 30
_HOLD_MS = 2000
_REFUSAL_MS = 4000


class Panel:
    """Reads the button and flashes the LED.

    `state_pattern` gives the pattern for the board's state. If `on_tap` or `on_hold` raises
    Refusal, the LED shows a fault for a few seconds.
    """

    def __init__(
        self,
        hardware: "Hardware",
        state_pattern: "Callable[[], int]",
        on_tap: "Callable[[], None]",
        on_hold: "Callable[[], None]",
    ) -> None:
        self._hardware = hardware
        self._state_pattern, self._on_tap, self._on_hold = state_pattern, on_tap, on_hold
        # A button that is down at power-up is stuck, and does nothing until it is let go.
        self._down = self._handled = hardware.pressed()
        self._down_ms = 0
        self._refused_ms: int | None = None
        self._lit = False

    def poll(self, now_ms: int) -> None:
        """Act on the button, and set the LED."""
        down = self._hardware.pressed()
        if down or self._down:
            try:
                self._follow_button(down, now_ms)
            except (Refusal, OSError):
                self._refused_ms = now_ms
        if self._refused_ms is not None and since(self._refused_ms, now_ms) > _REFUSAL_MS:
            self._refused_ms = None
        eighth = now_ms >> 7 & 15
        lit = bool(self.pattern() >> eighth & 1)
        if lit != self._lit:
            self._lit = lit
            self._hardware.light(lit)

    def pattern(self) -> int:
        """Return the pattern that the LED is flashing."""
        return self._state_pattern() if self._refused_ms is None else FAULT

    def _follow_button(self, down: bool, now_ms: int) -> None:
        was_down, self._down = self._down, down
        if not was_down:
            self._down_ms, self._handled = now_ms, False
        held_ms = since(self._down_ms, now_ms)
        if self._handled:
            return
        if down and held_ms >= _HOLD_MS:
            self._handled = True
            self._on_hold()
        elif not down and held_ms >= _TAP_MS:
            self._on_tap()
