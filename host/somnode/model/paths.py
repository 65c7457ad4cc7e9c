"""The type of an argument that names a file."""

import os

PathLike = str | os.PathLike[str]
