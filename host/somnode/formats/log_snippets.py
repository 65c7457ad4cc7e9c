"""Decodes the signal that a log holds around a sample of its stimuli."""

import numpy as np

from somnode.formats.log_records import Record
from somnode.model.hypnogram import DB_PER_LOG2, Floats
from somnode.model.snippet import SIGNAL_RATE_HZ, Snippet
from somnode_protocol import records
from somnode_protocol.timebase import RATE_HZ, TICKS_PER_S

_HEAD_BYTES = 3
_TAPS = np.array(records.SNIPPET_TAPS) / sum(records.SNIPPET_TAPS)
_WITH_EMG_BYTES = records.SNIPPET_ROW_BYTES + records.SNIPPET_EMG_BYTES


def snippets_of(found: list[Record], has_emg: bool) -> list[Snippet]:
    """Return a log's snippets. One that makes no sense is left out, at no cost to its block."""
    own = (each for each in found if each.kind == records.SNIPPET and _is_valid(each.payload))
    return [_decoded(each, has_emg) for each in own]


def decimated(samples: Floats) -> Floats:
    """Return samples at 256 Hz as a board brings them to a snippet's rate."""
    step = RATE_HZ // SIGNAL_RATE_HZ
    return np.convolve(samples, _TAPS)[step - 1 : len(samples) : step]


def filter_gain(hz: Floats) -> Floats:
    """Return the share of the amplitude at each frequency that is left in a snippet's signal."""
    return np.asarray(abs(np.exp(-2j * np.pi * np.outer(hz / RATE_HZ, range(len(_TAPS)))) @ _TAPS))


def _is_valid(payload: bytes) -> bool:
    if len(payload) < _HEAD_BYTES or payload[0] < records.SNIPPET_ROW_BYTES:
        return False
    ticks, rest = divmod(len(payload) - _HEAD_BYTES, payload[0])
    return not rest and payload[1] < ticks


def _decoded(record: Record, has_emg: bool) -> Snippet:
    row_bytes, after_ticks, confidence = record.payload[:_HEAD_BYTES]
    rows = np.frombuffer(record.payload, np.uint8, offset=_HEAD_BYTES).reshape(-1, row_bytes)
    masked, step = rows[:, 0] >= records.SNIPPET_MASKED, 2.0 ** (rows[:, :1] & 15)
    lowest = rows[:, 1:3].copy().view("<i2")
    # The bits that were shifted out are worth half a step, on average.
    signal = lowest + rows[:, 3 : records.SNIPPET_ROW_BYTES] * step + (step - 1) / 2
    emg_db = None
    if has_emg and row_bytes >= _WITH_EMG_BYTES:
        codes = rows[:, records.SNIPPET_ROW_BYTES : _WITH_EMG_BYTES]
        levels = (codes / records.LEVEL_STEPS - records.LEVEL_OFFSET) * DB_PER_LOG2
        emg_db = np.where(masked[:, None], np.nan, levels).ravel()
    return Snippet(
        time_s=(record.tick - after_ticks) / TICKS_PER_S,
        start_s=(record.tick - len(rows)) / TICKS_PER_S,
        rate_hz=SIGNAL_RATE_HZ,
        signal=signal.ravel(),
        emg_db=emg_db,
        masked=masked,
        confidence=confidence / 100,
    )
