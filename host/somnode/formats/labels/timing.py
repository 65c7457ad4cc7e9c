"""Finds when each row of a table of labels begins, and how long it lasts."""

from dataclasses import replace

import numpy as np

from somnode.formats import cell_values
from somnode.formats.labels.layout import Layout
from somnode.formats.labels.options import LabelOptions
from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import Codes, Floats
from somnode.model.messages import give
from somnode_protocol.timebase import DAY_S

_HOUR_S = 3600
_MAX_BLANK_ROWS = 3
_UNIX_TIME_S = 1e9


class _TimeColumns:
    """Reads a table's columns of times. `clock_s` is the time of day at the first, if known."""

    def __init__(self, name: str, layout: Layout) -> None:
        self._name, self._layout = name, layout
        self.clock_s: float | None = None

    def _refusal(
        self, role: str, cells: list[str], bad: cell_values.BadCell, row: int
    ) -> SomnodeError:
        title = self._layout.title(self._layout.roles[role]).lower() or role
        line = self._layout.rows[row][0]
        return SomnodeError(f'{self._name}, line {line}: the {title} "{cells[bad.index]}" {bad}.')

    def lengths(self, role: str) -> Floats:
        """Return a column of lengths of time, in seconds."""
        column = self._layout.roles[role]
        cells = self._layout.cells(column)
        try:
            if cell_values.is_stamp(cells[0]):
                return np.array([cell_values.stamps([cell])[0] for cell in cells])
            return cell_values.amounts(cells) * (
                cell_values.split_unit(self._layout.title(column))[1] or 1
            )
        except cell_values.BadCell as bad:
            raise self._refusal(role, cells, bad, bad.index) from None

    def moments(self, roles: list[str]) -> list[Floats]:
        """Return the start, the end or both, in seconds."""
        layout = self._layout
        first_two = replace(layout, rows=layout.rows[:2]).cells(layout.roles[roles[0]])
        if not any(map(cell_values.is_stamp, first_two)):
            found = [self.lengths(role) for role in roles]
            origin = found[0].min() if found[0].min() > _UNIX_TIME_S else 0
            return [each - origin for each in found]
        columns = [layout.cells(layout.roles[role]) for role in roles]
        if "date" in layout.roles and len(roles) == 1:
            dates = layout.cells(layout.roles["date"])
            days = [each.partition("T00:00:00")[0] for each in dates]  # as a workbook gives them
            columns = [[f"{day} {time}" for day, time in zip(days, columns[0], strict=True)]]
        cells = [cell for row in zip(*columns, strict=True) for cell in row]
        try:
            seconds = self._without_daylight_saving(cell_values.stamps(cells), len(roles))
        except cell_values.BadCell as bad:
            row, role = divmod(bad.index, len(roles))
            raise self._refusal(roles[role], cells, bad, row) from None
        self.clock_s = float(seconds.min() % DAY_S)
        return list((seconds - seconds.min()).reshape(-1, len(roles)).T)

    def _without_daylight_saving(self, seconds: Floats, per_row: int) -> Floats:
        steps = np.diff(seconds)
        usual = np.median(seconds[per_row:] - seconds[:-per_row]) if len(steps) > 4 else 0
        # Going forward, a change of the clocks looks like a gap, unless the epochs are numbered.
        unbroken = False
        if "number" in self._layout.roles:
            numbers = cell_values.numbers(self._layout.cells(self._layout.roles["number"]))
            unbroken = bool((np.diff(numbers) == 1).all())
        for sign in (-1, 1) if unbroken else (-1,):
            rest = steps - sign * _HOUR_S
            for at in np.flatnonzero((rest >= 0) & (rest <= usual)):
                seconds[at + 1 :] -= sign * _HOUR_S
                line = self._layout.rows[(at + 1) // per_row][0]
                notices.warning(
                    "%s, line %d: the clock moves by an hour, which was taken for daylight saving.",
                    *(self._name, line),
                )
        return seconds


def find_times(
    name: str, layout: Layout, codes: Codes, hints: LabelOptions, usual_s: float | None
) -> tuple[Floats, Floats, float | None]:
    """Return each row's onset and duration, and the time of day at zero."""
    roles, times, count = layout.roles, _TimeColumns(name, layout), len(codes)
    edges: list[str] = [role for role in ("start", "end") if role in roles]
    edges = edges[:1] if "duration" in roles else edges
    moments = times.moments(edges) if edges else []
    if "duration" in roles:
        duration = times.lengths("duration")
        ends = moments[0] if edges == ["end"] else np.cumsum(duration)
        return moments[0] if "start" in roles else ends - duration, duration, times.clock_s
    if moments and times.clock_s is not None and count > 1 and not np.median(np.diff(moments[0])):
        if not hints.epoch_s:
            raise SomnodeError(
                f"{name} repeats its times, as when a spreadsheet has dropped their seconds. ",
                give("label_epoch_s"),
                " with the length of an epoch.",
            )
        moments, times.clock_s = [], None
    if not moments:
        numbers, epoch_s = _numbered(name, layout), hints.epoch_of(name, count, usual_s)
        return numbers * epoch_s, np.full(count, float(epoch_s)), None
    if edges == ["end"]:
        onset = np.append(0, moments[0][:-1])
        return onset, moments[0] - onset, None
    if edges == ["start"]:
        return (*_until_next(name, moments[0], codes, hints), times.clock_s)
    onset, end = moments
    # Some programs give a bout's last second, and not its end.
    if count > 2 and (onset[1:] - end[:-1] == 1).all():
        end = end + 1
    return onset, end - onset, times.clock_s


def _numbered(name: str, layout: Layout) -> Floats:
    if "number" in layout.roles:
        numbers = cell_values.numbers(layout.cells(layout.roles["number"]))
        if (numbers >= 0).all():
            return numbers - min(numbers.min(), 1)
    # With nothing but its place to time a row, a blank one may stand for an epoch.
    lines = np.array([line for line, _ in layout.rows])
    blanks = np.diff(lines, prepend=layout.header_line or lines[0] - 1) - 1
    if blanks.max() > _MAX_BLANK_ROWS:
        at = blanks.argmax()
        raise SomnodeError(
            f"{name} has no times, and {blanks[at]} blank rows before line {lines[at]}. If they are"
            " unscored epochs, write n/a in them. If not, remove them."
        )
    if 0 < blanks[1:].sum() < len(lines) - 1:  # and not one after every line
        notices.warning(
            "%s has no times, and its blank rows were passed over. If they are unscored epochs,"
            " write n/a in them.",
            name,
        )
    return np.arange(len(lines), dtype=float)


def _until_next(
    name: str, onset: Floats, codes: Codes, hints: LabelOptions
) -> tuple[Floats, Floats]:
    steps = np.diff(np.sort(onset))
    if hints.epoch_s or not len(steps):
        epoch_s = hints.epoch_of(name, len(onset))
    elif np.ptp(steps) > 1.001 and (codes[1:] != codes[:-1]).all():
        # A row for each change of stage. Only the recording can say when the last bout ends.
        last_s = max(0.0, (hints.span_s or 0) - onset[-1])
        if not last_s:
            notices.warning("%s does not say when its last bout ends, so it is left out.", name)
        return onset, np.append(np.diff(onset), last_s)
    else:
        # Epochs of 2.5 s, timed to the second, are 2 s and 3 s apart by turns.
        epoch_s = round(float(steps.mean() if np.ptp(steps) <= 1.001 else np.median(steps)), 2)
    even = onset[0] + np.arange(len(onset)) * epoch_s
    onset = even if abs(even - onset).max() < min(1, epoch_s / 2) else onset
    return onset, np.full(len(onset), float(epoch_s))
