"""The types of the header of a log, and of a raw file on an SD card."""

from typing import NotRequired, TypedDict

# A band's name, followed by the numbers that bound it. CBOR gives it as a list.
LoggedBand = list[str | int]


class LogHeader(TypedDict):
    """Which board made a run, and with what. `setup` is a sealed `StoredSetup`.

    `start_utc_ms` is None if the board did not know the time.
    """

    firmware: str
    board: str
    model: str
    run: int
    start_utc_ms: int | None
    rate_hz: int
    bands: list[LoggedBand]
    template_sha256: bytes | None
    setup: bytes


class RawFileHeader(LogHeader):
    """A log's header, with what the board knew of the time when it opened a raw file.

    `shift` is the number of ticks by which it had corrected its count since the last reset.
    """

    resets: int
    shift: int
    time_known: bool
    start_correction_ms: NotRequired[int]
