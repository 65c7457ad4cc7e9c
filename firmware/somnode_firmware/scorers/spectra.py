"""What Manolov et al. 2015 measure: the spectrum from 2 to 30 Hz, and motor activity."""

from somnode_firmware.dsp import filters, measures
from somnode_firmware.dsp.features import LEVELS
from somnode_firmware.native import const, int32s, micropython, ptr16, ptr32
from somnode_firmware.scorers.welch import Welch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.dsp.features import Features

FIRST_BIN = const(4)
BINS = const(57)
MOTOR = const(58)  # the last column of a row

_GRAVITY_SHIFT = const(6)  # 0.64 Hz


@micropython.viper
def _copy_level(source: ptr32, column: int, stride: int, ticks: int, rows: ptr32) -> object:
    for tick in range(ticks):
        rows[tick * (MOTOR + 1) + MOTOR] = source[tick * stride + column]
    return None


class Spectra(Welch):
    """Measures the spectrum and the movement for `canberra`. It implements `Meter`.

    An accelerometer takes the EMG's input. The EMG's filters would remove most of its signal.
    """

    def __init__(self, capacity: int, window_s: int, accelerometer: bool) -> None:
        bins = [(k, k + 1) for k in range(FIRST_BIN, FIRST_BIN + BINS)]
        super().__init__(bins, window_s, capacity, pooled=1)
        self._moves = int32s(capacity * 128 if accelerometer else 0)
        self._powers = int32s(capacity)
        self._gravity = int32s(1)
        self._recent = int32s(measures.EMG_HISTORY)
        self._fresh = True

    def reset(self) -> None:
        """Forget the past."""
        self.restart()
        self._fresh = True
        for i in range(len(self._recent)):
            self._recent[i] = 0

    def measure(self, frames: ptr16, features: "Features", ticks: int) -> None:
        """Fill a row for each tick that `features` has just processed."""
        moves = self._moves
        if len(moves):
            filters.take_channel(frames, 1, features.channels, moves, 0, ticks * 128)
            if self._fresh:
                self._gravity[0], self._fresh = moves[0] << _GRAVITY_SHIFT, False
            filters.high_pass(moves, 0, ticks * 128, _GRAVITY_SHIFT, self._gravity, 0)
            measures.emg_levels(
                moves, ticks, self._recent, self._powers, self.rows, MOTOR, self.stride
            )
        else:
            _copy_level(features.rows, LEVELS, features.stride, ticks, self.rows)
        self.take(features, ticks)
        self.average(features, ticks)
