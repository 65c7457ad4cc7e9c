"""Compares what a board holds with what an experiment file says."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from somnode.board.client import BoardClient, download_setup, holds, link_of, template_of
from somnode.board.wire import wire_status
from somnode.experiment.file import Experiment, read_experiment, seems_named
from somnode.experiment.setup import Setup, differences, make_setup
from somnode.formats.template import read_template
from somnode.model.errors import SomnodeError, noting
from somnode.model.messages import joined, run
from somnode.study.selection import cage_for
from somnode_protocol.settings import AWAITING_TEMPLATE


def differences_from_setup(board: BoardClient, setup: Setup) -> list[str]:
    """Return a sentence for each way in which the board's settings and template are not these."""
    if holds(board, setup):
        return []
    has_setup = wire_status(link_of(board))["setup_sha256"]
    return differences(setup, download_setup(board.request) if has_setup else None)


def setup_in_run(board: BoardClient, experiment: Experiment) -> Setup:
    """Return what the file asks of a board, with any template that its run has been trained."""
    cage = cage_for(board, experiment)
    if "standby" in cage.settings and wire_status(link_of(board))["setup_sha256"]:
        stored = download_setup(board.request)
        trained = template_of(stored)
        if trained and stored["settings"].get("standby") != AWAITING_TEMPLATE:
            if cage.template and not cage.auto_template:  # it only waited for its yoked partner
                trained = read_template(cage.template)
            return make_setup(experiment, cage.name, trained)
    return make_setup(experiment, cage.name)


def differences_from(board: BoardClient, experiment: Experiment) -> list[str]:
    """Return a sentence for each way in which the board differs from its cage in the file."""
    return differences_from_setup(board, setup_in_run(board, experiment))


def require_match(board: BoardClient, experiments: Sequence[Experiment]) -> None:
    """Raise SomnodeError if there are experiments, and the board differs from every one."""
    # A template that the last run trained for itself does not serve a new one.
    setups = [make_setup(each, cage_for(board, each).name) for each in experiments]
    found = [differences_from_setup(board, each) for each in setups]
    if found and all(found):
        raise SomnodeError(
            f"The board differs from {experiments[0].path.name}: ",
            joined("; ", found[0]),
            ". " + run("push") + " first.",
        )


def experiments_of(board: BoardClient, paths: Sequence[Path]) -> list[Experiment]:
    """Return those of some files that have the name of the board's experiment, and its cage.

    Raise SomnodeError if the only file of that name is not valid, since the board cannot then be
    compared with what its user meant.
    """
    if not paths or not (name := board.status()["experiment"]):
        return []
    experiments, errors = [], []
    for path in paths:
        try:
            with noting():
                experiments.append(read_experiment(path))
        except SomnodeError as error:
            with suppress(SomnodeError), noting():
                if seems_named(path, name):
                    errors.append(error)
    own = [x for x in experiments if x.name == name and x.cage_of(board.id, board.cage)]
    if errors and not own:
        raise SomnodeError("The board cannot be compared with its file. ", errors[0])
    return own
