"""The types of what `new_experiment`, `run` and `monitor` return, in Python and as JSON."""

from typing import TypedDict


class NewCage(TypedDict):
    """A cage of a new experiment file. `board` is None if the file does not name one."""

    cage: str
    animal: str
    group: str | None
    board: str | None


class NewExperiment(TypedDict):
    """A new experiment file. `seed` is the one that assigned the groups, if any did."""

    path: str
    name: str
    protocol: str
    seed: int | None
    cages: list[NewCage]


class StudyCage(TypedDict):
    """One cage of a study: what it is doing, in words, and the paths of its logs.

    `problem` says why it has not done all that the file asked, and is None if there is no such
    reason.
    """

    cage: str
    animal: str | None
    board: str | None
    state: str
    logs: list[str]
    problem: str | None


class OpenAlert(TypedDict):
    """An alert that is still `active`, or that nobody has acknowledged.

    `cage` is None if it is about the computer. `since` is ISO text.
    """

    cage: str | None
    kind: str
    text: str
    since: str
    active: bool
    acknowledged: bool


class StudyResult(TypedDict):
    """Where a study stands. `report` is None until there is one.

    It is `finished` once every run has ended and been pulled. `failed` names the cages that have a
    `problem`, and `undelivered` counts the messages that are still to be sent.
    """

    name: str
    folder: str
    report: str | None
    finished: bool
    cages: list[StudyCage]
    failed: list[str]
    alerts: list[OpenAlert]
    undelivered: int


class TrialDelivery(TypedDict):
    """Whether a trial message reached one address, which is shown without its secrets."""

    to: str
    delivered: bool


class TrialResult(TypedDict):
    """The trial of each address for alerts, and of any heartbeat."""

    deliveries: list[TrialDelivery]
