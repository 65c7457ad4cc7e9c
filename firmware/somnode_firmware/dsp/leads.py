"""Features whose bands come from different EEG leads."""

from somnode_firmware.dsp.features import EEG_FAULT, LEVELS, Features
from somnode_firmware.native import micropython, ptr16, ptr32


@micropython.viper
def _take(source: ptr32, ticks: int, stride: int, bands: int, rows: ptr32) -> object:
    # `bands` has a bit for each band that is this lead's. A fault of any lead is the EEG's.
    for tick in range(ticks):
        row = tick * stride
        if rows[row + int(EEG_FAULT)] == 0:
            rows[row + int(EEG_FAULT)] = source[row + int(EEG_FAULT)]
        row += int(LEVELS) + 1
        for band in range(stride - int(LEVELS) - 1):
            if bands >> band & 1 != 0:
                rows[row + band] = source[row + band]
    return None


class LeadFeatures(Features):
    """Takes each band from its own EEG lead. `leads` gives each band's channel."""

    def __init__(
        self, bins: "list[tuple[int, int]]", capacity: int, channels: int, leads: "list[int]"
    ) -> None:
        self._others = [
            (
                Features(bins, capacity, channels, False, lead),
                sum(1 << band for band in range(len(bins)) if leads[band] == lead),
            )
            for lead in range(2, channels)
            if lead in leads
        ]
        super().__init__(bins, capacity, channels)

    def reset(self) -> None:
        """Forget the past of every lead."""
        Features.reset(self)  # super() would allocate
        for other, _ in self._others:
            other.reset()

    def suspects_noise(self) -> bool:
        """Return True while any lead has begun to look like noise."""
        for other, _ in self._others:
            if other.suspects_noise():
                return True
        return Features.suspects_noise(self)

    def process(self, frames: ptr16, ticks: int) -> None:
        """Fill the first `ticks` rows from interleaved samples."""
        Features.process(self, frames, ticks)
        for other, bands in self._others:
            other.process(frames, ticks)
            _take(other.rows, ticks, self.stride, bands, self.rows)
