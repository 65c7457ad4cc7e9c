"""A recording, played into a virtual board."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from somnode.formats.signals import open_recording
from somnode.methods.scoring.channels import Choice
from somnode.methods.scoring.convert import Samples
from somnode.methods.scoring.input import RecordingInput
from somnode.model.errors import SomnodeError, notices
from somnode.model.template import Template, body_of, is_from_a_board
from somnode_protocol.timebase import TICK_FRAMES, TICKS_PER_S

_SILENCE = np.zeros((TICK_FRAMES, 1), np.int16)


class Playback:
    """Every run hears the recording from its start. It cannot be woken.

    Each floor of the board hears the recording's one floor, or silence if it has none.
    """

    def __init__(self, path: Path, choice: Choice | None = None, looped: bool = False) -> None:
        self._looped, self._floors = looped, 0
        self._choice = choice = choice or Choice()
        self._floor: RecordingInput | None = None
        self._floor_choice = Choice(rate_hz=choice.rate_hz, piezo=choice.piezo)
        try:
            self._fitted = RecordingInput(path, replace(choice, piezo=None))
        except SomnodeError:
            if choice != self._floor_choice or not _may_be_a_floor(path, choice):
                raise
            self._fitted = self._floor = RecordingInput(path, choice, floor=True)
        if choice.piezo and not self._floor:
            self._floor = RecordingInput(path, self._floor_choice, floor=True)
        self._input = self._fitted
        self.duration_s = self._input.ticks // TICKS_PER_S
        if not self.duration_s:
            raise SomnodeError(f"{path} holds less than a second of signal.")
        self.restart()

    def wire(self, floors: int, electrodes: bool) -> None:
        self._floors, path = floors, self._fitted.recording.path
        if floors and not self._floor:
            with suppress(SomnodeError):
                self._floor = RecordingInput(path, self._floor_choice, floor=True)
            if not self._floor:
                notices.warning("No floor was found in %s. Name it with --piezo.", path.name)
        self.restart()

    def match(self, template: Template) -> None:
        """Scale the signal as `score` would. A template from a log expects it as it was."""
        self._input = self._fitted
        if "leads" in body_of(template):
            notices.warning("A virtual board has one EEG lead, so it will not score as score does.")
        elif not is_from_a_board(template) and self._fitted is not self._floor:
            found = {name: scale.label for name, scale in self._fitted.scales.items()}
            if body_of(template)["model"].get("accelerometer"):
                found.pop("emg", None)
            choice = Choice(found["eeg"], found.get("emg"), self._choice.rate_hz)
            self._input = RecordingInput(self._fitted.recording.path, choice, template)
        self.restart()

    def restart(self) -> None:
        self._ticks = self._with_floors() if self._floors else _play(self._input)

    def _with_floors(self) -> Iterator[Samples | int]:
        pressures = _play(self._floor) if self._floor else iter(())
        for frames in _play(self._input):
            pressure = next(pressures, None)
            if isinstance(frames, int):
                yield frames
            else:
                column = pressure[:, :1] if isinstance(pressure, np.ndarray) else _SILENCE
                yield np.hstack([frames[:, :2], *[column] * self._floors])

    def next_tick(self) -> Samples | int | None:
        """Return frames, or the ticks in a gap, or None at the end."""
        frames = next(self._ticks, None)
        if frames is None and self._looped:
            self.restart()
            return next(self._ticks)
        return frames

    def stimulate(self, pulse_ms: int, angle_deg: int = 0) -> None:
        pass


def _may_be_a_floor(path: Path, choice: Choice) -> bool:
    return bool(choice.piezo) or not open_recording(path, choice.rate_hz, []).named_like("EEG")


def _play(source: RecordingInput) -> Iterator[Samples | int]:
    tick = 0
    for block in source.blocks():
        if block.tick > tick:
            yield block.tick - tick
        yield from block.frames
        tick = block.tick + len(block.frames)
