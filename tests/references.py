"""The published methods in floating point. They share their design, and no code, with the firmware.

Each takes frames and a template's model, and returns a stage for every half second.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal
from scipy.interpolate import PchipInterpolator
from scipy.spatial.distance import cdist
from scipy.special import erfc

WAKE, NREM, REM = 1, 2, 3


def less_running_mean(values, samples):
    return signal.lfilter([1, -1], [1, 1 / samples - 1], values)


def notched(values, frequencies, narrowness):
    width_hz = 256 / np.pi * np.arctan(1 / narrowness)
    for hz in frequencies:
        values = signal.lfilter(*signal.iirnotch(hz, hz / width_hz, 256), values)
    return values


def eeg_of(frames, channel=0):
    """At 256 Hz, as late as the firmware's decimator makes it."""
    eeg = frames[:, channel] - frames[:128, channel].mean()
    return np.concatenate([np.zeros(14), notched(less_running_mean(eeg, 512), (50, 60), 31)[:-14]])


def slow_eeg_of(frames):
    return signal.resample_poly(
        eeg_of(frames), 1, 2, window=signal.firwin(31, 0.5, window=("kaiser", 7))
    )


def emg_of(frames):
    emg = less_running_mean(less_running_mean(frames[:, 1] - 1.0 * frames[0, 1], 4), 4)
    return notched(emg, (50, 60, 100, 120), 15)


def windows(values, rate_hz, length_s, step_s):
    """Return the window that ends at each step."""
    size, step = int(rate_hz * length_s), int(rate_hz * step_s)
    return sliding_window_view(np.concatenate([np.zeros(size - step), values]), size)[::step]


def power(windowed, rate_hz):
    """Return the mean square in each bin of 0.5 Hz, over 2 s windows that overlap by half."""
    return signal.welch(windowed, rate_hz, "hann", 2 * rate_hz, detrend=False)[1] / 2 + 1e-9


def tone(values):
    """Return log2 of the mean square: its mean over the four half seconds to each."""
    levels = np.log2((values.reshape(-1, 128) ** 2).mean(axis=1) + 1e-9)
    return np.convolve(levels, np.ones(4) / 4)[: len(levels)]


def each_tick(by_second):
    return np.append(0, np.repeat(by_second, 2)[:-1])


def libourel_indices(frames):
    eeg = windows(less_running_mean(slow_eeg_of(frames), 32), 128, 5, 1)
    spectrum = power(eeg, 128)
    return np.column_stack(
        [
            abs(eeg).std(axis=1),
            (np.diff(eeg < 0, axis=1)).sum(axis=1),
            spectrum[:, 10:18].sum(axis=1) / spectrum[:, 1:9].sum(axis=1),
            spectrum[:, 1:40].sum(axis=1) / spectrum[:, 1:110].sum(axis=1),
            np.median(abs(windows(emg_of(frames), 256, 5, 1)), axis=1),
        ]
    )


def normalised(indices, training):
    shares = [0, 0.1, 0.5, 0.9, 1]
    columns = []
    for values, known in zip(indices.T, training.T, strict=True):
        curve = PchipInterpolator(np.quantile(known, shares), shares)
        columns.append(curve(values.clip(known.min(), known.max())))
    return np.column_stack(columns)


def likelihoods(values, means, deviations):
    return erfc(abs(values[..., None, :] - means) / (np.sqrt(2) * deviations)).prod(axis=-1)


def bayes(frames, model):
    """The transfer functions are fitted anew, to the same frames that the template's were."""
    indices = libourel_indices(frames)
    values = normalised(indices, indices[9::5])
    means, deviations = (np.array(model[key]) / 4096 for key in ("mean_q12", "deviation_q12"))
    return each_tick(likelihoods(values, means, deviations).argmax(axis=1) + WAKE)


def centroid(frames, model, bands, leads=None):
    levels = [tone(emg_of(frames))]
    spectra = {
        lead: power(windows(eeg_of(frames, lead), 256, 2, 0.5), 256) for lead in set(leads or [0])
    }
    for (_, first, stop), lead in zip(bands, leads or [0] * len(bands), strict=True):
        levels.append(np.log2(spectra[lead][:, first:stop].sum(axis=1)))
    weight = model["smoothing_q8"] / 256
    offsets = np.column_stack(levels) - np.array(model["origin"]) / 256
    smooth = signal.lfilter([weight], [1, weight - 1], offsets, axis=0)
    points = smooth @ np.transpose(model["axes_q20"]) / 4096
    distances = cdist(points, [[0, 0], [1, 0], [0.5, np.sqrt(0.75)]])
    stages = [WAKE]
    for apart in distances:
        nearest = apart.argmin()
        inside = apart[nearest] <= model["perimeter_q10"][nearest] / 1024
        stages.append(nearest + WAKE if inside or nearest == 0 else stages[-1])
    return np.array(stages[1:])


def canberra(frames, model):
    window_s = model["window_s"]
    spectra = power(windows(slow_eeg_of(frames), 128, window_s, 1), 128)[:, 4:61]
    distances = cdist(spectra, 2 ** (np.array(model["spectra"]) / 256), "canberra")
    moves = less_running_mean(frames[:, 1] - 1.0 * frames[0, 1], 64)
    motor = 2 ** tone(moves if model["accelerometer"] else emg_of(frames))[1::2]
    moving = windows(motor, 1, window_s - 1, 1).mean(axis=1) > 2 ** (model["motor_limit"] / 256)
    stages = [WAKE] * (window_s - 1)
    for nearest, moved in zip(
        distances.argmin(axis=1)[len(stages) :] + WAKE, moving[len(stages) :], strict=True
    ):
        slept = np.isin(stages[-60:], (NREM, REM)).sum() >= 45
        stages.append(WAKE if moved or (nearest == REM and not slept) else nearest)
    return each_tick(stages)
