"""A number for each epoch, in a MATLAB or NumPy file. AccuSleep's is the variable `labels`."""

from pathlib import Path
from typing import Any

import numpy as np

from somnode.formats.labels import legend
from somnode.formats.labels.hints import ACCUSLEEP_EPOCH_S, Hints, in_epochs
from somnode.formats.mat import read_variables
from somnode.formats.signals import npy
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Hypnogram

_MOST_EPOCHS = 1 << 24
_MOST_CODES = 32


def read_mat(path: Path, hints: Hints) -> Hypnogram:
    variables = read_variables(path)
    vectors = {name: each for name, each in variables.items() if _is_labels(each)}
    wanted = (hints.column or "labels").lower()
    names = [name for name in vectors if name.lower() == wanted] or list(vectors)
    if len(names) > 1:
        raise SomnodeError(f"{path.name} could have stages in {', '.join(names)}. Pass --column.")
    accusleep = list(variables) == ["labels"]
    return _read(path, vectors[names[0]] if names else None, hints, accusleep)


def read_npy(path: Path, hints: Hints) -> Hypnogram:
    values = npy.load(path)
    return _read(path, values if _is_labels(values) else None, hints, False)


def _is_labels(values: Any) -> bool:
    if isinstance(values, str) or values.dtype.kind not in "iufU":
        return False
    if not 1 < values.size == max(values.shape) <= _MOST_EPOCHS:
        return False
    return len(np.unique(values[()])) <= _MOST_CODES


def _read(path: Path, values: Any, hints: Hints, accusleep: bool) -> Hypnogram:
    if values is None:
        raise SomnodeError(
            f"{path} holds no list of stages. If it is a recording, run somnode score on it first."
        )
    cells = [str(each) for each in np.ravel(values[()]).tolist()]
    own = legend.ACCUSLEEP if accusleep else None
    codes = legend.decode(path.name, cells, hints.codes, lambda: own)
    usual_s = ACCUSLEEP_EPOCH_S if accusleep else None
    return in_epochs(codes, hints.epoch_of(path.name, len(codes), usual_s))
