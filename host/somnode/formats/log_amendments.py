"""Finds in a log's records each change of its run's setup."""

from typing import cast

import cbor2

from somnode.formats.log_records import Record
from somnode.model.log import Amendment
from somnode.model.settings import StoredSetup
from somnode_protocol import envelope, records, rules
from somnode_protocol.fields import Refusal
from somnode_protocol.timebase import TICKS_PER_S


def unsealed(setup: bytes) -> StoredSetup:
    """Decode a setup as a board stores it."""
    return cast(StoredSetup, dict(cbor2.loads(envelope.SETUP.open(setup))))


def amendments_of(found: list[Record]) -> tuple[list[Amendment], bytes | None]:
    """Return a run's amendments, and the sealed setup that the last of them left, if any.

    A board may log one twice after a power cut. If one's block is damaged, the header at the end of
    the log still shows its result.
    """
    amendments, in_force = list[Amendment](), b""
    for record in found:
        if record.kind not in (records.HEADER, records.AMEND):
            continue
        is_amendment = record.kind == records.AMEND
        try:
            sealed = record.payload if is_amendment else cbor2.loads(record.payload)["setup"]
            if sealed != in_force and (in_force or is_amendment):
                after = unsealed(sealed)
                rules.check(after["settings"], "template" in after)
                before = unsealed(in_force) if in_force else after
                amendments.append(Amendment(record.tick / TICKS_PER_S, before, after))
        except (Refusal, cbor2.CBORError, LookupError, TypeError, ValueError):
            continue
        in_force = sealed
    return amendments, in_force if amendments else None
