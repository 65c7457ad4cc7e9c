"""NumPy's `.npy`: a vector, a matrix, or records with named fields. Pickles are never loaded."""

from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from somnode.formats.signals.arrays import Columns, is_time, split_matrix, timed_by, with_unit
from somnode.model.errors import SomnodeError

MAGIC = b"\x93NUMPY"


def load(path: Path) -> Any:
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, OverflowError, EOFError, SyntaxError, TokenError, TypeError) as error:
        if "Python objects" in str(error):
            raise SomnodeError(
                f"{path.name} holds Python objects, which are not safe to load. Save plain numbers."
            ) from None
        raise SomnodeError(
            f"{path.name} is damaged, or smaller than its header states. Copy or save it again."
        ) from None


def read(path: Path) -> Columns:
    values = load(path)
    names = values.dtype.names
    # A matrix's channels are not named after the file, or "eeg_emg.npy" would be all EEG.
    alone = path.stem if values.size == max(values.shape, default=0) else "channel"
    arrays = {name: values[name] for name in names} if names else {alone: values}
    columns = [
        with_unit(column)
        for name, array in arrays.items()
        if array.dtype.kind in "iuf"
        for column in split_matrix(name, array)
    ]
    found = Columns([each for each in columns if not is_time(each.label)])
    for each in columns:
        if is_time(each.label):
            timed_by(found, each)
    return found
