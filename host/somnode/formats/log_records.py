"""One record of a log, and the numbers in its payload."""

import struct
from dataclasses import dataclass

from somnode_protocol import records


@dataclass(slots=True)
class Record:
    """One record of a log. `kind` is a code of `somnode_protocol.records`."""

    kind: int
    tick: int
    payload: bytes


def numbers_of(payload: bytes) -> tuple[int, int, int]:
    """Return the two small numbers and the larger one that an event's payload holds."""
    first, second = struct.unpack_from(records.EVENT_PAYLOAD, payload)
    return first, second, int.from_bytes(payload[2:6], "little")


def change_ms_of(payload: bytes) -> int:
    """Return the change of the clock that a payload holds."""
    return int(struct.unpack_from(records.CLOCK_CHANGE_PAYLOAD, payload)[0])
