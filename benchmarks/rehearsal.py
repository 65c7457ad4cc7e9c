"""How long `somnode simulate` takes over 72 h of REM deprivation, training included."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from rigs import FIXTURES, deprive, write_experiment

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        path = write_experiment(Path(name), FIXTURES / "v1/mouse.template", deprive(["REM"], "72h"))
        began = time.monotonic()
        subprocess.run([sys.executable, "-m", "somnode", "simulate", path], check=True)
        print(f"The whole command took {time.monotonic() - began:.0f} s")
