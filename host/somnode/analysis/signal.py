"""The recording behind a hypnogram: its envelope over time, and its spectrum in each state."""

from datetime import datetime
from pathlib import Path

import numpy as np

from somnode.analysis.timeline import CODES, Timeline
from somnode.formats.signals import header_of
from somnode.formats.signals.recording import Channel, Recording
from somnode.model.hypnogram import Floats

_WHOLLY_READ_S = 2 * 3600
_PROBE_S = 4
_WINDOW_S = 4
_MOST_WINDOWS = 200
_TOP_HZ = 30


def start_of(path: Path) -> datetime | None:
    """Return the start in a recording's header. Only a board's own recording has a time zone."""
    header = header_of(path)
    return header.start if header else None


class Signal:
    """One channel of a recording that began `offset_s` after its hypnogram."""

    def __init__(self, recording: Recording, channel: Channel, offset_s: float = 0) -> None:
        self.recording, self.channel, self.offset_s = recording, channel, offset_s
        self._stretches = recording.stretches([self.channel])
        last = self._stretches[-1]
        self.stop_s = offset_s + float(last.onset_s + len(last.records) * recording.record_s)

    def read(self, start_s: float, stop_s: float) -> Floats:
        """Return the samples between two times, with NaN where the recording has none."""
        rate_hz, record_s = float(self.channel.rate_hz), float(self.recording.record_s)
        samples = np.full(round((stop_s - start_s) * rate_hz), np.nan)
        for stretch in self._stretches:
            onset_s = self.offset_s + float(stretch.onset_s)
            first = max(0, int((start_s - onset_s) // record_s))
            records = stretch.records[first : max(0, int(np.ceil((stop_s - onset_s) / record_s)))]
            at = round((onset_s + first * record_s - start_s) * rate_hz)
            for (piece,) in self.recording.pieces(records, [self.channel]) if records else ():
                part = piece[max(0, -at) : max(0, len(samples) - at)]
                samples[max(0, at) :][: len(part)] = part
                at += len(piece)
        return samples

    def envelope(self, edges_s: Floats) -> Floats:
        """Return the minimum and the maximum in each interval, as two rows.

        Over a long time, only the first few seconds of each interval are read.
        """
        if edges_s[-1] - edges_s[0] <= _WHOLLY_READ_S:
            parts = np.array_split(self.read(edges_s[0], edges_s[-1]), len(edges_s) - 1)
        else:
            parts = [self.read(each, each + _PROBE_S) for each in edges_s[:-1].tolist()]
        ends = [(each.min(), each.max()) if len(each) else (np.nan, np.nan) for each in parts]
        return np.array(ends).T

    def windows(self, starts_s: Floats) -> Floats:
        """Return a row of 4 s from each of these times."""
        length = int(_WINDOW_S * self.channel.rate_hz)
        rows = [self.read(each, each + _WINDOW_S + 1)[:length] for each in starts_s.tolist()]
        return np.reshape(rows, (-1, length))

    def densities(self, starts_s: Floats) -> tuple[Floats, Floats]:
        """Return frequencies, and the power density of each window. NaN where one has a gap."""
        windows, rate_hz = self.windows(starts_s), float(self.channel.rate_hz)
        taper = np.hanning(windows.shape[1])
        centred = (windows - windows.mean(axis=1, keepdims=True)) * taper
        hz = np.fft.rfftfreq(len(taper), 1 / rate_hz).astype(float)
        kept = (hz >= 0.5) & (hz <= _TOP_HZ)
        return hz[kept], 2 * abs(np.fft.rfft(centred)[:, kept]) ** 2 / (rate_hz * taper @ taper)

    def spectrum(self, timeline: Timeline, state: str) -> tuple[Floats, Floats] | None:
        """Return frequencies, and the mean density of an even sample of the state's windows."""
        starts, stops = timeline.runs(CODES[state])
        counts = ((np.minimum(stops, self.stop_s) - starts) // _WINDOW_S).clip(0).astype(int)
        within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        times_s = np.repeat(starts, counts) + _WINDOW_S * within
        hz, densities = self.densities(times_s[:: len(times_s) // _MOST_WINDOWS + 1])
        densities = densities[np.isfinite(densities).all(axis=1)]
        return (hz, densities.mean(axis=0)) if len(densities) else None
