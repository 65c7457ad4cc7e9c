"""The folder in which somnode keeps, for each user, what belongs to no study."""

import os
from pathlib import Path

from platformdirs import user_state_path

FOLDER_VARIABLE = "SOMNODE_STATE"


def state_folder(part: str) -> Path:
    """Return the path of one part of that folder, which may not exist yet."""
    root = os.environ.get(FOLDER_VARIABLE) or user_state_path("somnode", appauthor=False)
    return Path(root) / part
