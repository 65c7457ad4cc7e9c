"""What labs call the stages. A number means nothing until a file or the user says what."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import Codes
from somnode_protocol.stages import ARTIFACT, NAMES, NREM, REM, SLEEP, UNSCORED, WAKE

_SPELLINGS = {
    UNSCORED: "na nan unscored undefined unknown none init notscored",
    WAKE: "wake w awake wk wakefulness waking rw aw qw activewake quietwake sleepmovement",
    NREM: "nrem n nr nonrem sws nrems nremsleep nonremsleep slowwavesleep n1 n2 n3 n4",
    REM: "rem r ps p rems remsleep paradoxical paradoxicalsleep",
    ARTIFACT: "artifact artefact art m noise movementtime",
    SLEEP: "sleep s",
}
_CODES = {word: code for code, words in _SPELLINGS.items() for word in words.split()}
_NUMBER = re.compile(r"([+-]?\d+)(?:[.,]0*)?|([+-]?\d)[.,]0+e\+?0+")
_LISTED = 8


@dataclass(frozen=True)
class Legend:
    """`notice` is given if the numbers are a program's custom, and not stated by the file."""

    codes: Mapping[str, int]
    notice: str | None = None


def _custom(source: str, codes: dict[str, int]) -> Legend:
    meanings = ", ".join(f"{number} {NAMES[code]}" for number, code in codes.items() if code)
    return Legend(codes, f"as in {source}: {meanings}")


MSSV = _custom("MSSV", {"1": WAKE, "2": NREM, "3": REM, "4": ARTIFACT})
ACCUSLEEP = _custom("AccuSleep", {"1": REM, "2": WAKE, "3": NREM, "4": UNSCORED})
ACCUSLEEPY = _custom("AccuSleePy", {"1": REM, "2": WAKE, "3": NREM, "-1": UNSCORED})
SIRENIA = Legend(
    {str(n + x): n for x in (0, 128) for n in (WAKE, NREM, REM)} | {"255": UNSCORED},
    "as in Sirenia: 1 Wake, 2 NREM, 3 REM",
)


def token(text: str) -> str:
    """Return a cell as a legend's key: in lower case, and "2" for "2.0"."""
    lowered = text.strip().strip("'").lower()
    found = _NUMBER.fullmatch(lowered)
    return str(int(found[1] or found[2])) if found and len(lowered) < 40 else lowered


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.strip().lower()))


def stage_of(text: str) -> int | None:
    lowered = token(text)
    if lowered in ("", "?", "-"):
        return UNSCORED
    # Sirenia's "Wake X" is still that stage. A star, or Somnotate's suffix, marks an artefact.
    bare, marked = re.subn(r"\s*(\*|\(art[ei]fact\))$", "", lowered.removesuffix(" x"))
    bare = re.sub(r"^(sleep[ _])?stage[ _]", "", bare)
    code = UNSCORED if bare == "?" else _CODES.get(re.sub(r"[\s_/-]", "", bare))
    return ARTIFACT if marked and code else code


def parse_codes(given: str | Mapping[object, str] | None) -> dict[str, int]:
    """Read "1=Wake,2=NREM,3=REM", or a mapping that says the same."""
    if isinstance(given, str):
        items = re.split(r"[,;]|\s+(?=[^\s=:]+\s*[=:])", given.strip())
        pairs = [re.split(r"[=:]", each) for each in items if each.strip()]
    else:
        pairs = [[str(key), str(value)] for key, value in (given or {}).items()]
    codes: dict[str, int] = {}
    for pair in pairs:
        key, name = pair[::-1] if len(pair) == 2 and is_number(pair[1]) else (pair[0], pair[-1])
        code = stage_of(name)
        if len(pair) != 2 or code is None or codes.setdefault(token(key), code) != code:
            raise SomnodeError(
                f'The codes cannot be read at "{"=".join(pair).strip()}". Give each once, like'
                f" 1=Wake,2=NREM,3=REM, with the stages {', '.join(NAMES)}."
            )
    return codes


def decode(
    name: str,
    cells: Sequence[str],
    stated: Mapping[str, int],
    own: Callable[[], Legend | None] = lambda: None,
    place: Callable[[int], str] = lambda index: f"epoch {index + 1}",
) -> Codes:
    """`stated` is the user's word, and `own` finds the file's."""
    distinct = dict.fromkeys(cells)
    numbers = sorted({token(cell) for cell in distinct if is_number(cell)}, key=int)
    legend = _legend(name, numbers, stated, own) if numbers else stated
    known = {cell: legend.get(token(cell), stage_of(cell)) for cell in distinct}
    for cell, code in known.items():
        if code is None:
            raise SomnodeError(
                f'{name}, {place(cells.index(cell))}: "{token(cell)[:40]}" is not a stage. Use'
                f" {', '.join(NAMES)}, or say what it is with --codes."
            )
    if REM in known.values() and NREM not in known.values():  # then S is slow-wave sleep
        known |= {cell: NREM for cell in known if token(cell) == "s" and "s" not in stated}
    return np.array([known[cell] for cell in cells], np.uint8)


def _legend(
    name: str, numbers: list[str], stated: Mapping[str, int], own: Callable[[], Legend | None]
) -> Mapping[str, int]:
    listed = ", ".join(numbers[:_LISTED]) + ", ..." * (len(numbers) > _LISTED)
    if any(map(is_number, stated)):
        if missing := [each for each in numbers if each not in stated]:
            raise SomnodeError(
                f"{name} has the stages {listed}, and --codes leaves out {missing[0]}. Add it, as"
                f" {missing[0]}=n/a if it is no stage."
            )
        with suppress(SomnodeError):  # --codes is the way round a faulty sidecar
            custom = own()
            if custom and any(custom.codes.get(n, stated[n]) != stated[n] for n in numbers):
                usual = custom.notice or "as it states"
                notices.warning("%s was read by --codes, and not %s.", name, usual)
        return stated
    legend = own()
    if not legend or not set(numbers) <= set(legend.codes):
        raise SomnodeError(
            f"{name} gives stages as the numbers {listed}, whose meaning differs between programs."
            " State it with --codes, like --codes 1=Wake,2=NREM,3=REM."
        )
    if legend.notice:
        notices.warning(
            "%s gives stages as numbers. They were read %s. If that is wrong, pass --codes.",
            name,
            legend.notice,
        )
    return {**legend.codes, **stated}
