"""The mean levels of each 4 s epoch: all that training reads, from a recording or from a log."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from somnode.errors import SomnodeError
from somnode.formats.edf_writer import COUNT
from somnode.formats.files import read_bytes
from somnode.formats.log import Log, is_log, read_log
from somnode.formats.template import Scale
from somnode.hypnogram import Floats, level_columns, level_names
from somnode.progress import progress
from somnode.scoring.input import Block, RecordingInput
from somnode.scoring.replay import replay
from somnode_protocol.template import DEFAULT_BANDS
from somnode_protocol.timebase import CHANNELS, EPOCH_S, EPOCH_TICKS, RATE_HZ

Mask = NDArray[np.bool_]

_COUNTS = [Scale(label, COUNT, 1.0, float(RATE_HZ)) for label in CHANNELS]


@dataclass(frozen=True)
class Baseline:
    """`levels` has a row for each epoch, in dB. A row is NaN where it must not be used."""

    name: str
    bands: list[Any]
    scales: list[Scale]
    levels: Floats

    @property
    def usable(self) -> Mask:
        return np.asarray(~np.isnan(self.levels).any(axis=1))

    def column(self, name: str) -> int:
        return level_names(self.bands).index(f"{name}_db")


def read_baseline(
    path: Path, eeg: str | None, emg: str | None, bands: list[Any] | None
) -> Baseline:
    if not is_log(path, read_bytes(path, 8)):
        source = RecordingInput(path, eeg, emg)
        bands = bands or DEFAULT_BANDS
        return from_blocks(path.name, source.blocks(), source.ticks, bands, source.scales)
    log = read_log(path)
    if not log.header:
        raise SomnodeError(f"{path.name} has lost its header, so its features cannot be read.")
    if eeg or emg or (bands and bands != log.header["bands"]):
        raise SomnodeError(
            f"{path.name} is a log, so its channels and bands are fixed."
            " Leave out --eeg, --emg and --band, or train on a recording."
        )
    return _from_log(path.name, log)


def from_blocks(
    name: str, blocks: Iterable[Block], ticks: int, bands: list[Any], scales: list[Scale] = _COUNTS
) -> Baseline:
    stored = np.zeros((ticks // EPOCH_TICKS, 2 + len(bands)), np.uint8)
    with progress("Reading the baseline", ticks) as bar:
        for output in replay(blocks, bands, None):
            stored[output.first_epoch : output.first_epoch + len(output.epochs)] = output.epochs
            bar.update(len(output.features))
    columns = level_columns(bands, stored[:, 1:], stored[:, 0] == 1)
    return Baseline(name, bands, scales, np.column_stack(list(columns.values())))


def _from_log(name: str, log: Log) -> Baseline:
    bands = log.header["bands"]
    levels = np.column_stack([log.hypnogram.columns[each] for each in level_names(bands)])
    for event in log.events:
        if event.kind == "stimulus":  # its artefact, and the startle after it
            first = int(event.time_s // EPOCH_S)
            levels[first : first + 2] = np.nan
    return Baseline(name, bands, _COUNTS, levels)
