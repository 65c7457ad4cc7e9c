"""A recording, played into a virtual board."""

from collections.abc import Iterator
from pathlib import Path

from somnode.errors import SomnodeError, notices
from somnode.formats.edf_writer import COUNT
from somnode.formats.template import Template, body_of, scales_of
from somnode.scoring.channels import Choice
from somnode.scoring.convert import Samples
from somnode.scoring.input import RecordingInput
from somnode_protocol.timebase import TICKS_PER_S


class Playback:
    """Every run hears the recording from its start. It cannot be woken."""

    def __init__(self, path: Path, choice: Choice | None = None, looped: bool = False) -> None:
        self._looped = looped
        self._choice = choice or Choice()
        self._input = self._fitted = RecordingInput(path, choice)
        self.duration_s = self._input.ticks // TICKS_PER_S
        if not self.duration_s:
            raise SomnodeError(f"{path} holds less than a second of signal.")
        self.restart()

    def match(self, template: Template) -> None:
        """Scale the signal as `score` would. A template from a log expects it as it was."""
        self._input = self._fitted
        if "leads" in body_of(template):
            notices.warning("A virtual board has one EEG lead, so it will not score as score does.")
        elif scales_of(template)["eeg"].unit != COUNT:
            found = {name: scale.label for name, scale in self._fitted.scales.items()}
            if body_of(template)["model"].get("accelerometer"):
                found.pop("emg", None)
            choice = Choice(found["eeg"], found.get("emg"), self._choice.rate_hz)
            self._input = RecordingInput(self._fitted.recording.path, choice, template)
        self.restart()

    def restart(self) -> None:
        self._ticks = self._play()

    def _play(self) -> Iterator[Samples | int]:
        tick = 0
        for block in self._input.blocks():
            if block.tick > tick:
                yield block.tick - tick
            yield from block.frames
            tick = block.tick + len(block.frames)

    def next_tick(self) -> Samples | int | None:
        """Return frames, or the ticks in a gap, or None at the end."""
        frames = next(self._ticks, None)
        if frames is None and self._looped:
            self.restart()
            return next(self._ticks)
        return frames

    def stimulate(self, pulse_ms: int, angle_deg: int = 0) -> None:
        pass
