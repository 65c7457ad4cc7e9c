"""Where the benchmarks find their recordings."""

import os
import subprocess
import sys
from pathlib import Path


def shared() -> Path:
    """Return the folder of public data, or exit if it is missing."""
    folder = Path(os.environ.get("SOMNODE_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        sys.exit("The public data is not at ../shared or SOMNODE_SHARED.")
    return folder


def resynthesise(folder: Path) -> Path:
    """Write the resynthesised day into a folder, and return its path."""
    table = shared() / "data/recordings/mouse_24h_bandpowers.csv"
    command = [sys.executable, shared() / "tools/resynthesise.py", table, folder / "day.edf"]
    subprocess.run(list(map(str, command)), check=True)
    return folder / "day.edf"
