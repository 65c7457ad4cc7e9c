"""A recording, played into a virtual board."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from somnode.formats.listing import shortened_list
from somnode.formats.signals import open_recording
from somnode.methods import PIEZO
from somnode.methods.scoring.channels import ChannelChoice
from somnode.methods.scoring.convert import Samples
from somnode.methods.scoring.input import RecordingInput
from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import Codes
from somnode.model.messages import give, option
from somnode.model.template import Template, body_of, suits_board_gain, uses_accelerometer
from somnode_protocol.timebase import TICK_FRAMES, TICKS_PER_S

_SILENCE = np.zeros((TICK_FRAMES, 1), np.int16)


class Playback:
    """A recording as the source of a virtual board's signal. Every run gets it from its start.

    Each of the board's piezo inputs gets the recording's one piezo channel, or silence if it has
    none. Given the `stages` of its ticks, `truth` has that of each tick played since `restart`.
    """

    responds = False

    def __init__(
        self,
        path: Path,
        choice: ChannelChoice | None = None,
        looped: bool = False,
        stages: Codes | None = None,
    ) -> None:
        self._looped, self._piezo_sensors = looped, 0
        self._stages = b"" if stages is None else stages.tobytes()
        self._choice = choice = choice or ChannelChoice()
        self._piezo: RecordingInput | None = None
        self._piezo_choice = ChannelChoice(rate_hz=choice.rate_hz, piezo=choice.piezo)
        try:
            self._autoscaled = RecordingInput(path, replace(choice, piezo=None))
        except SomnodeError:
            if choice != self._piezo_choice or not _may_be_piezo(path, choice):
                raise
            _require_named_piezo(path, choice)
            self._autoscaled = self._piezo = RecordingInput(path, choice, sensor=PIEZO)
        if choice.piezo and not self._piezo:
            self._piezo = RecordingInput(path, self._piezo_choice, sensor=PIEZO)
        self._input = self._autoscaled
        self.duration_s = self._input.ticks // TICKS_PER_S
        if not self.duration_s:
            raise SomnodeError(f"{path} holds less than a second of signal.")
        self.restart()

    def wire(self, piezo_sensors: int, electrodes: bool) -> None:
        """Give each frame a column for each piezo sensor, as `Animal.wire` does."""
        self._piezo_sensors, path = piezo_sensors, self._autoscaled.recording.path
        if piezo_sensors and not self._piezo:
            with suppress(SomnodeError):
                self._piezo = RecordingInput(path, self._piezo_choice, sensor=PIEZO)
            if not self._piezo:
                missing = f"No piezo channel was found in {path.name}."
                notices.warning(missing + " Name it with " + option("piezo") + ".")
        self.restart()

    def match(self, template: Template) -> None:
        """Scale the signal as `score` would. A template from a log expects it as it was."""
        self._input = self._autoscaled
        if "leads" in body_of(template):
            notices.warning("A virtual board has one EEG lead, so it will not score as score does.")
        elif not suits_board_gain(template) and self._autoscaled is not self._piezo:
            found = {name: scale.label for name, scale in self._autoscaled.scales.items()}
            if uses_accelerometer(template):
                found.pop("emg", None)
            choice = ChannelChoice(found["eeg"], found.get("emg"), self._choice.rate_hz)
            self._input = RecordingInput(self._autoscaled.recording.path, choice, template)
        self.restart()

    def restart(self) -> None:
        """Go back to the start of the recording."""
        self.truth = bytearray()
        self._rewind()

    def _rewind(self) -> None:
        self._at = 0
        self._ticks = self._with_piezo_columns() if self._piezo_sensors else _play(self._input)

    def _with_piezo_columns(self) -> Iterator[Samples | int]:
        pressures = _play(self._piezo) if self._piezo else iter(())
        for frames in _play(self._input):
            pressure = next(pressures, None)
            if isinstance(frames, int):
                yield frames
            else:
                column = pressure[:, :1] if isinstance(pressure, np.ndarray) else _SILENCE
                yield np.hstack([frames[:, :2], *[column] * self._piezo_sensors])

    def next_tick(self) -> Samples | int | None:
        """Return frames, or the ticks in a gap, or None at the end."""
        frames = next(self._ticks, None)
        if frames is None and self._looped:
            self._rewind()
            frames = next(self._ticks)
        if frames is not None:
            first, self._at = self._at, self._at + (frames if isinstance(frames, int) else 1)
            self.truth += self._stages[first : self._at]
        return frames

    def stimulate(self, pulse_ms: int, angle_deg: int = 0) -> None:
        """Do nothing, since a recording cannot be woken."""


def _may_be_piezo(path: Path, choice: ChannelChoice) -> bool:
    return bool(choice.piezo) or not open_recording(path, choice.rate_hz, []).named_like("EEG")


def _require_named_piezo(path: Path, choice: ChannelChoice) -> None:
    """Refuse a file of several channels in which nothing points to EEG or to a piezo sensor."""
    if choice.piezo:
        return
    recording = open_recording(path, choice.rate_hz, [])
    if len(recording.labels) > 1 and not recording.named_like("piezo"):
        raise SomnodeError(
            f'{path.name} has no channel "EEG"; it has {shortened_list(recording.labels, 40)}. ',
            give("eeg") + " and " + option("emg"),
            ", or for a piezo sensor, " + option("piezo") + ".",
        )


def _play(source: RecordingInput) -> Iterator[Samples | int]:
    tick = 0
    for block in source.blocks():
        if block.tick > tick:
            yield block.tick - tick
        yield from block.frames
        tick = block.tick + len(block.frames)
