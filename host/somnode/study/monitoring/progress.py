"""The types of what a study's folder remembers, so that a monitor can carry on after a restart.

Times that end in `utc_s` are the computer's, in seconds from 1970.
"""

from typing import NotRequired, TypedDict

VERSION = 1


class TrainingAttempt(TypedDict):
    """The latest training for a `run`, `at_s` into it. It left a `template` file or a `problem`.

    A problem is worth an `alert` unless the attempt was made early.
    """

    run: int
    at_s: float
    template: str | None
    problem: str | None
    alert: bool


class CageProgress(TypedDict):
    """What is known of one cage.

    `logs` has the file name for each of its runs in the study, by number, or None before the first
    pull. Those that are `complete` have ended and been verified. If the study has started the
    board, its runs come `after_run`. `boots` is the board's count when it was last seen, and
    its latest run still `waited` for a template then. It is `late` if a phase that stimulates began
    without one.
    """

    board: str | None
    animal: str | None
    logs: dict[str, str | None]
    complete: list[int]
    after_run: int | None
    boots: int | None
    training: TrainingAttempt | None
    dropped: bool
    waited: bool
    late: NotRequired[bool]


class Alert(TypedDict):
    """An alert, last sent at `told_utc_s`. Its cause ended at `over_utc_s`, or is still there.

    One that came back soon after it had cleared is `unsteady`, and its cause has been absent since
    `absent_utc_s`.
    """

    cage: str | None
    label: str
    kind: str
    text: str
    raised_utc_s: float
    told_utc_s: float
    over_utc_s: float | None
    absent_utc_s: float | None
    unsteady: bool
    reminders: int
    acknowledged: bool
    on_board: bool


class StudyProgress(TypedDict):
    """All of it. `began_utc_s` is when `run` first started a board. Its end is `announced` once."""

    version: int
    experiment: str
    began_utc_s: float | None
    digest_utc_s: float | None
    announced: bool
    cages: dict[str, CageProgress]
    alerts: dict[str, Alert]


def new_study(experiment: str) -> StudyProgress:
    """Return the progress of a study that has not begun."""
    return {
        "version": VERSION,
        "experiment": experiment,
        "began_utc_s": None,
        "digest_utc_s": None,
        "announced": False,
        "cages": {},
        "alerts": {},
    }


def new_cage() -> CageProgress:
    """Return the progress of a cage that has not been seen."""
    return {
        "board": None,
        "animal": None,
        "logs": {},
        "complete": [],
        "after_run": None,
        "boots": None,
        "training": None,
        "dropped": False,
        "waited": False,
    }
