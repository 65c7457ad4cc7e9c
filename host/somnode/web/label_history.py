"""Carries out the edits of open pages on the saved labels, and remembers how to undo them.

A page may be out of date, so it sends what the user did, and not what it expects the labels to be.
It numbers its edits and sends each until it hears that it was saved, so an edit may arrive twice.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from somnode.formats.labels.edits import UNSET
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Codes
from somnode_protocol.stages import NAMES


@dataclass(frozen=True)
class _Change:
    """The epochs that one edit labelled, with their labels and authors before and after it."""

    epochs: NDArray[np.intp]
    before: Codes
    after: Codes
    authors_before: NDArray[np.int32]
    authors_after: NDArray[np.int32]


def labels_in(runs: list[list[Any]], epoch_count: int) -> tuple[NDArray[np.intp], Codes]:
    """Return the epochs of these runs and their codes. A run is [first, count, stage or None]."""
    epochs, codes = list[int](), list[int]()
    for first, count, stage in runs:
        if not 0 <= first < first + count <= epoch_count:
            raise SomnodeError("Those epochs are not in the recording.")
        epochs += range(first, first + count)
        codes += [UNSET if stage is None else NAMES.index(stage)] * count
    return np.array(epochs, np.intp), np.array(codes, np.uint8)


@dataclass(frozen=True)
class History:
    """The edits of one file of labels. `authors` numbers the page that last labelled each epoch."""

    authors: NDArray[np.int32]
    changes: dict[str, list[_Change]] = field(default_factory=dict)

    @classmethod
    def empty(cls, epoch_count: int) -> Self:
        return cls(np.full(epoch_count, -1, np.int32))

    def apply(self, labels: Codes, page: str, edits: list[dict[str, Any]]) -> Self:
        """Carry out a page's new edits on `labels`, and return the history that includes them.

        An edit has a `number`, counted from 0, and one of these:

        - `set`: runs to label.
        - `accept`: runs to label wherever a person has not.
        - `revert`: the number of an edit to take back, wherever nobody has labelled since.
        """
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
                epochs, codes = labels_in(edit["accept" if accepting else "set"], len(labels))
                new_authors = np.full(len(epochs), author, np.int32)
                allowed = labels[epochs] == UNSET if accepting else np.ones(len(epochs), bool)
            epochs, codes, new_authors = epochs[allowed], codes[allowed], new_authors[allowed]
            own.append(_Change(epochs, labels[epochs], codes, authors[epochs], new_authors))
            labels[epochs], authors[epochs] = codes, new_authors
        return replace(self, authors=authors, changes=changes)
