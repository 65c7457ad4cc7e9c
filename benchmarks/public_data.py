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


def resynthesise(folder: Path, seed: int = 0) -> Path:
    """Write the resynthesised day into a folder, and return its path. The seed sets its noise."""
    table = shared() / "data/recordings/mouse_24h_bandpowers.csv"
    path = folder / (f"day-{seed}.edf" if seed else "day.edf")
    command = [sys.executable, shared() / "tools/resynthesise.py", table, path, "--seed", seed]
    subprocess.run(list(map(str, command)), check=True)
    return path
