"""What a pipeline with piezo sensors is handed. Only a type checker reads this."""

from typing import Any, Protocol

from somnode_firmware.native import ptr32
from somnode_protocol.fields import Map


class PipelineSetup(Protocol):
    """The part of a board's setup that says what is scored, and how."""

    input: Map
    bands: list[Any]
    three_state: bool

    def template(self, index: int = 0) -> Map | None:
        """Decode a template. The first is the one that acts, and any others are piezo sensors'."""


class StepJournal(Protocol):
    """Keeps one piezo sensor's steps for the log."""

    def add(self, tick: int, stage: int, row: ptr32) -> None:
        """Keep the step that ends at `tick`."""
