"""How far two hypnograms agree."""

from dataclasses import replace
from typing import Any

import numpy as np

from somnode.formats.sources import read_hypnogram
from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import Codes, Floats, Hypnogram
from somnode.model.paths import PathLike
from somnode_protocol.stages import NAMES, NREM, REM, SLEEP, WAKE
from somnode_protocol.timebase import DAY_S

_STAGES = {2: [WAKE, SLEEP], 3: [WAKE, NREM, REM]}
_LARGE_MISMATCH = 0.1
_SMALL_MISMATCH_S = 30
_LONG_BOUT_S = 20
_EARLY_S, _LATE_S = 20, 8


def check_lengths(name: str, seconds: float, other: str, other_s: float, slack_s: float) -> None:
    """Accept a small difference in length with a notice, and refuse a large one."""
    apart = abs(seconds - other_s)
    lengths = f"{name} covers {seconds:g} s and {other} covers {other_s:g} s"
    if apart > max(_LARGE_MISMATCH * max(seconds, other_s), _SMALL_MISMATCH_S):
        raise SomnodeError(
            f"{lengths}. Check that they are of the same recording, and any --label-epoch. If only"
            " a part is scored, add a last row with the stage n/a for the rest."
        )
    if apart >= slack_s:
        notices.warning("%s. They were aligned by time.", lengths)


def by_clock(
    part: Hypnogram, name: str, clock_s: float | None, span_s: float, whole: str
) -> Hypnogram:
    """Move labels that begin later by the clock, if they then still lie within the whole.

    Otherwise the clocks are of no use, as when one was anonymised or is of another time zone.
    """
    if part.clock_s is None or clock_s is None:
        return part
    later_s = (part.clock_s - clock_s) % DAY_S
    if later_s < 1 or later_s + part.end_s > span_s + min(later_s / 2, _SMALL_MISMATCH_S):
        return part
    notices.warning(
        "By the clock, %s begins %g s into %s, and was placed there.", name, later_s, whole
    )
    return replace(part, onset=part.onset + later_s, clock_s=clock_s)


def compare(reference: Hypnogram | PathLike, other: Hypnogram | PathLike) -> dict[str, Any]:
    """Compare by time, so epoch lengths may differ. A figure that is undefined is None.

    Time that either calls Artifact, or leaves unscored, is left out.
    """
    return compare_named(*_open(reference, "the reference"), *_open(other, "the other"))


def compare_named(a: Hypnogram, a_name: str, b: Hypnogram, b_name: str) -> dict[str, Any]:
    b = by_clock(b, b_name, a.clock_s, a.end_s, a_name)
    a = by_clock(a, a_name, b.clock_s, b.end_s, b_name)
    check_lengths(a_name, a.end_s, b_name, b.end_s, slack_s=0.5)
    two_state = SLEEP in a.codes or SLEEP in b.codes
    confusion = confusion_of(a, b, two_state)
    if not confusion.sum():
        raise SomnodeError(f"{a_name} and {b_name} have no scored time in common.")
    return figures_of(confusion) | {
        "left_out_s": round(max(a.end_s, b.end_s) - float(confusion.sum()), 3),
        "rem_onsets": None if two_state else _rem_onsets(a, b),
    }


def confusion_of(a: Hypnogram, b: Hypnogram, two_state: bool = False) -> Floats:
    """Return seconds, with a row for each stage of `a` and a column for each of `b`."""
    edges = np.unique(
        np.concatenate([a.onset, a.onset + a.duration, b.onset, b.onset + b.duration]).round(6)
    )
    middles = (edges[1:] + edges[:-1]) / 2
    seconds = np.zeros((len(NAMES), len(NAMES)))
    pairs = tuple(_merge(each.codes_at(middles), two_state) for each in (a, b))
    np.add.at(seconds, pairs, np.diff(edges))
    kept = _STAGES[2 if two_state else 3]
    return seconds[np.ix_(kept, kept)].round(6)


def figures_of(confusion: Floats) -> dict[str, Any]:
    total = float(confusion.sum())
    in_a, in_b, agreed = confusion.sum(axis=1), confusion.sum(axis=0), confusion.diagonal()
    in_neither = (total - in_a - in_b + agreed).clip(0)  # rounding may take it below
    chance = in_a @ in_b / total
    names = [NAMES[code] for code in _STAGES[len(confusion)]]
    return {
        "kappa": _ratio(agreed.sum() - chance, total - chance),
        "accuracy": _ratio(agreed.sum(), total),
        # As Barger et al. define it: the sum of the differences, which is twice the textbook's.
        "total_variation": float(abs(in_a - in_b).sum() / total),
        "compared_s": total,
        "stages": {
            name: {
                "sensitivity": _ratio(agreed[i], in_a[i]),
                "specificity": _ratio(in_neither[i], total - in_a[i]),
                "ppv": _ratio(agreed[i], in_b[i]),
                "npv": _ratio(in_neither[i], total - in_b[i]),
                "f1": _ratio(2 * agreed[i], in_a[i] + in_b[i]),
            }
            for i, name in enumerate(names)
        },
        "confusion_s": {
            name: dict(zip(names, row, strict=True))
            for name, row in zip(names, confusion.tolist(), strict=True)
        },
    }


def _open(source: Hypnogram | PathLike, role: str) -> tuple[Hypnogram, str]:
    if isinstance(source, Hypnogram):
        return source, role
    return read_hypnogram(source), str(source)


def _merge(codes: Codes, two_state: bool) -> Codes:
    return np.where(two_state & np.isin(codes, (NREM, REM)), SLEEP, codes).astype(np.uint8)


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole > 1e-6 else None


def _rem_onsets(reference: Hypnogram, other: Hypnogram) -> dict[str, Any]:
    # A stage is known when its epoch ends, so that is when REM counts as detected.
    starts, ends = reference.bouts(REM)
    called = np.append((other.onset + other.duration)[other.codes == REM], np.inf)
    long = ends - starts >= _LONG_BOUT_S
    detected = called[np.searchsorted(called, starts[long], side="right")]
    delays = np.where(detected <= ends[long], detected - starts[long], np.inf)
    median = float(np.median(delays)) if long.any() else np.inf

    onsets = called[np.searchsorted(called, other.bouts(REM)[0], side="right")]
    next_bout = np.searchsorted(ends, onsets - _LATE_S, side="right")
    false = int((np.append(starts, np.inf)[next_bout] >= onsets + _EARLY_S).sum())
    return {
        "bouts": int(long.sum()),
        "missed": int(np.isinf(delays).sum()),
        "median_delay_s": median if np.isfinite(median) else None,
        "false": false,
        "false_per_hour": false * 3600 / min(reference.end_s, other.end_s),
    }
