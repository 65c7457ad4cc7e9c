"""Finds in a piezo recording what the SleepStats manual leaves to the eye."""

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d, median_filter

from somnode.methods.piezo.steps import is_scored
from somnode.methods.quality_results import MachineNoise, PiezoQuality
from somnode.methods.scoring.input import Block
from somnode.methods.scoring.replay import Rows
from somnode.methods.training.discovery import otsu_threshold
from somnode.model.durations import format_duration
from somnode.model.hypnogram import DB_PER_LOG2, Floats
from somnode.model.piezo_epochs import STEP_S
from somnode.model.piezo_staging import MOST
from somnode.model.template_body import PiezoModel
from somnode_firmware.scorers.piezo import columns
from somnode_protocol.timebase import RATE_HZ, TICK_FRAMES

_LEAST_ABSENCE_S = 600
_LEAST_SATURATED_SHARE = 0.02
_UNFIT_SATURATED_SHARE = 0.2
_LEAST_STEPS = 90
_HISTOGRAM_BINS = 128
_VALLEY = 0.75  # of the lower peak
_LEAST_MODE_SHARE = 0.03
_LEAST_CONTRAST_DB = 6
_LEAST_DIGITAL_STEPS = 3
_LEAST_PURITY_DB = -3

_WINDOW_S = 32
_WINDOW_TICKS = _WINDOW_S * RATE_HZ // TICK_FRAMES
_BINS = 45 * _WINDOW_S
_MOST_WINDOWS = 3000
_TONE_RATIO = 30
_LEAST_TONE_SHARE = 0.1
_LEAST_TONES = 4
_CANDIDATES = 30


def _saturated(rows: Rows) -> np.ndarray:
    return np.asarray(rows[:, columns.FAULT] == columns.SATURATED)


def find_saturation(rows: Rows, name: str) -> str | None:
    """Return a message if much of the signal clips."""
    steps = _saturated(rows).sum()
    if steps <= _LEAST_SATURATED_SHARE * len(rows):
        return None
    return (
        f"The signal of {name} clips for {format_duration(steps * STEP_S)}, or"
        f" {100 * steps / len(rows):.0f} % of it, which is not scored. Lower the sensor's gain."
    )


def find_absence(rows: Rows, name: str) -> str | None:
    """Return a message if the cage seems empty. A saturated signal says nothing either way."""
    saturated = _saturated(rows)
    absent = (rows[:, columns.PRESENCE] == columns.ABSENT) & ~saturated
    absent |= rows[:, columns.FAULT] == columns.FLAT
    present = np.flatnonzero(rows[:, columns.PRESENCE] == columns.PRESENT)
    check = "Check the animal, and then the sensor and its cable."
    if not present.size and saturated.sum() <= absent.sum():
        return f"{name} shows no animal that moves or breathes: an empty cage, perhaps. {check}"
    if absent.sum() * STEP_S < _LEAST_ABSENCE_S:
        return None
    if absent[-1] and present.size:
        last = format_duration((present[-1] + 1) * STEP_S)
        return (
            f"Nothing moves or breathes in {name} from {last} on: an empty cage, or a dead animal."
            f" {check}"
        )
    length = format_duration(absent.sum() * STEP_S)
    return f"The cage of {name} seems empty for {length}, which is not scored."


def best_threshold(statistic: Floats) -> float | None:
    """Return the threshold of least variance within the two classes, if there are two."""
    if len(statistic) < _LEAST_STEPS:
        return None
    threshold = otsu_threshold(statistic)
    counts, edges = np.histogram(statistic, _HISTOGRAM_BINS, (-MOST, MOST))
    density = gaussian_filter1d(counts * 1.0, 2.4)
    at = int(np.searchsorted(edges, threshold).clip(1, _HISTOGRAM_BINS - 1))
    left, right = int(density[:at].argmax()), at + int(density[at:].argmax())
    parted = density[left : right + 1].min() < _VALLEY * min(density[left], density[right])
    share = (statistic > threshold).mean()
    return threshold if parted and _LEAST_MODE_SHARE < share < 1 - _LEAST_MODE_SHARE else None


class Tones:
    """Notes the narrow lines in each half minute of a recording, or in an even sample of them."""

    def __init__(self, ticks: int) -> None:
        self._every = ticks // _WINDOW_TICKS // _MOST_WINDOWS + 1
        self._waiting, self._tick = np.zeros((0, TICK_FRAMES), np.int16), 0
        self.steps: list[int] = []
        self.lines: list[np.ndarray] = []

    def add(self, block: Block) -> None:
        """Take the next block of the recording."""
        if block.tick != self._tick + len(self._waiting):
            self._waiting, self._tick = self._waiting[:0], block.tick
        self._waiting = np.concatenate([self._waiting, block.frames[:, :, 0]])
        while len(self._waiting) >= _WINDOW_TICKS:
            if self._tick // _WINDOW_TICKS % self._every == 0:
                window = self._waiting[:_WINDOW_TICKS].ravel()
                power = abs(fft.rfft(window * np.hanning(len(window)))[:_BINS]) ** 2
                self.lines.append(power > _TONE_RATIO * median_filter(power, 17) + 1)
                self.steps.append(self._tick // columns.STEP_TICKS)
            self._waiting, self._tick = self._waiting[_WINDOW_TICKS:], self._tick + _WINDOW_TICKS

    def machine(
        self, rates_hz: Floats, top_hz: float, saturated: np.ndarray
    ) -> MachineNoise | None:
        """Return the line of a machine, if there is one.

        `rates_hz` is the breath rate of each step, NaN outside sleep. Saturated steps are left out.
        Up to `top_hz` breathing makes lines too. One is a machine's if it is seen outside sleep, or
        if the animal breathes at an unrelated rate whenever it is not seen. One that is never seen
        in sleep is grooming.
        """
        span = round(_WINDOW_S / STEP_S)
        kept = np.array([not saturated[step : step + span].any() for step in self.steps], bool)
        if not kept.any():
            return None
        lines, steps = np.array(self.lines)[kept], np.array(self.steps)[kept]
        lines[:, : _WINDOW_S // 2] = False
        during = np.array([np.resize(rates_hz[step : step + span], span) for step in steps])
        awake, asleep = np.isnan(during).all(axis=1), ~np.isnan(during).any(axis=1)
        counts = lines.sum(axis=0)
        for k in np.argsort(-counts, kind="stable")[:_CANDIDATES].tolist():
            hz, seen = k / _WINDOW_S, lines[:, k]
            often = counts[k] >= max(_LEAST_TONES, _LEAST_TONE_SHARE * len(lines))
            unrelated = hz > top_hz
            if (asleep & ~seen).sum() >= _LEAST_TONES:
                usual = np.percentile(during[asleep & ~seen], [15, 85])
                unrelated |= not any(0.97 * usual[0] < hz / n < 1.03 * usual[1] for n in (1, 2, 3))
            waking = seen[awake].sum() >= max(_LEAST_TONES, _LEAST_TONE_SHARE * awake.sum())
            grooming = asleep.sum() >= _LEAST_TONES > seen[asleep].sum()
            if ((often and unrelated) or waking) and not grooming:
                return {"hz": round(hz, 2), "percent": float(100 * seen.mean())}
        return None


def assess(
    rows: Rows, model: PiezoModel, tones: Tones | None, step_counts: float, name: str
) -> PiezoQuality:
    """Return the verdict on a piezo sensor's rows, with its figures.

    `step_counts` is one digital step of the file's. A log has neither that nor `tones`.
    """
    scored, present = is_scored(rows), rows[:, columns.PRESENCE] == columns.PRESENT
    asleep = scored & (rows[:, columns.STATISTIC] > model["threshold_q8"])
    rates = rows[asleep & (rows[:, columns.RATE] > 0), columns.RATE]
    saturated = _saturated(rows)
    machine = None
    if tones:
        rates_hz = np.where(asleep, rows[:, columns.RATE] / 1000, np.nan)
        machine = tones.machine(rates_hz, 3 * 0.125 * model["breath_bins"][1], saturated)
    figures: PiezoQuality = {
        "verdict": "fit",
        "reasons": [],
        "problems": [],
        "duration_s": len(rows) * STEP_S,
        "present_percent": 100 * float(present.sum()) / max(1, len(rows)),
        "saturated_percent": 100 * float(saturated.sum()) / max(1, len(rows)),
        "threshold": best_threshold(rows[scored, columns.STATISTIC] / 256),
        "machine": machine,
        "machine_checked": tones is not None,
        "contrast_db": None,
        "breath_rate_hz": float(np.median(rates)) / 1000 if len(rates) else None,
    }
    found = {}
    if saturation := find_saturation(rows, name):
        found["saturated"] = saturation
    if absence := find_absence(rows, name):
        found["empty"] = absence
    if scored.any():
        # Whatever the threshold, the quietest tenth is rest and the loudest is activity.
        rest, active = np.percentile(rows[scored, columns.LEVEL], [10, 90]) / 256
        purity = rows[scored & (rows[:, columns.RHYTHM] > 0), columns.PURITY]  # a log has few
        purity_db = np.percentile(purity, 90) * DB_PER_LOG2 / 256 if len(purity) else 0
        figures["contrast_db"] = contrast_db = round(float(active - rest) * DB_PER_LOG2, 1)
        faint = 2 ** (rest / 2) < _LEAST_DIGITAL_STEPS * step_counts or purity_db < _LEAST_PURITY_DB
        level = contrast_db < _LEAST_CONTRAST_DB and asleep.sum() < 0.9 * scored.sum()
        if (faint or level) and not saturation:  # which takes the movements away
            found["weak"] = (
                "The signal is weak: breathing or movement hardly stands out from the noise. Check"
                " the sensor, its gain and the animal."
            )
        if figures["threshold"] is None:
            found["one_mode"] = (
                "The decision statistic has one mode, so the data cannot place the threshold."
                " Record a day with both sleep and waking."
            )
    if machine:
        found["machine"] = (
            f"A machine shakes the cage at {machine['hz']:g} Hz, and is detected"
            f" {machine['percent']:.0f} % of the time. Move the cage, or stand it on foam."
        )
    unfit = "empty" in found and not present[-1:].any()
    unfit |= saturated.sum() > _UNFIT_SATURATED_SHARE * len(rows)
    if unfit or not scored.any():
        figures["verdict"] = "unfit"
    elif found:
        figures["verdict"] = "doubtful"
    figures["reasons"], figures["problems"] = list(found.values()), list(found)
    return figures
