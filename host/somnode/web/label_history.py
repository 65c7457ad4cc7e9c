"""Carries out the edits of open pages on the saved labels, and remembers how to undo them.

A page may be out of date, so it sends what the user did, and not what it expects the labels to be.
It numbers its edits and sends each until it learns that it was saved, so an edit may arrive twice.
"""

from dataclasses import dataclass, field, replace
from typing import NotRequired, Self, TypedDict

import numpy as np
from numpy.typing import NDArray

from somnode.formats.labels.edits import UNSET
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Codes
from somnode_protocol.stages import NAMES

# The first epoch, the count, and a stage, or None to take the labels away.
LabelRun = tuple[int, int, str | None]


class PageEdit(TypedDict):
    """One thing that a user did on a page. It has a `number`, from 0, and one of the others."""

    number: int
    set: NotRequired[list[LabelRun]]  # to label
    accept: NotRequired[list[LabelRun]]  # to label wherever a person has not
    revert: NotRequired[int]  # an edit to take back, wherever nobody has labelled since


@dataclass(frozen=True)
class _Change:
    """The epochs that one edit labelled, with their labels and authors before and after it."""

    epochs: NDArray[np.intp]
    before: Codes
    after: Codes
    authors_before: NDArray[np.int32]
    authors_after: NDArray[np.int32]


def labels_in(runs: list[LabelRun], epoch_count: int) -> tuple[NDArray[np.intp], Codes]:
    """Return the epochs of these runs, and their codes."""
    epochs, codes = list[int](), list[int]()
    for first, count, stage in runs:
        if not 0 <= first < first + count <= epoch_count:
            raise SomnodeError("Those epochs are not in the recording.")
        epochs += range(first, first + count)
        codes += [UNSET if stage is None else NAMES.index(stage)] * count
    return np.array(epochs, np.intp), np.array(codes, np.uint8)


@dataclass(frozen=True)
class LabelHistory:
    """The edits of one file of labels. `authors` has the page that last labelled each epoch."""

    authors: NDArray[np.int32]
    changes: dict[str, list[_Change]] = field(default_factory=dict)

    @classmethod
    def empty(cls, epoch_count: int) -> Self:
        """Return the history of labels that no page has edited."""
        return cls(np.full(epoch_count, -1, np.int32))

    def apply(self, labels: Codes, page: str, edits: list[PageEdit]) -> Self:
        """Carry out a page's new edits on `labels`, and return the history that includes them."""
        own, authors = list(self.changes.get(page, [])), self.authors.copy()
        changes = self.changes | {page: own}
        author = list(changes).index(page)
        for edit in edits:
            if edit["number"] < len(own):
                continue
            if edit["number"] > len(own):
                raise SomnodeError("An earlier edit from this page has not arrived.")
            if "revert" in edit:
                old = own[edit["revert"]]
                epochs, codes, new_authors = old.epochs, old.before, old.authors_before
                allowed = (labels[epochs] == old.after) & (authors[epochs] == old.authors_after)
            else:
                accepting = "accept" in edit
                epochs, codes = labels_in(edit["accept"] if accepting else edit["set"], len(labels))
                new_authors = np.full(len(epochs), author, np.int32)
                allowed = labels[epochs] == UNSET if accepting else np.ones(len(epochs), bool)
            epochs, codes, new_authors = epochs[allowed], codes[allowed], new_authors[allowed]
            own.append(_Change(epochs, labels[epochs], codes, authors[epochs], new_authors))
            labels[epochs], authors[epochs] = codes, new_authors
        return replace(self, authors=authors, changes=changes)
