"""Runs the quick emulator tests, unless they have passed on this very firmware.

Usage: MICROPYTHON_UF2=STOCK.uf2 python tools/quick_emulator.py

It takes seconds while the firmware is unchanged, so it suits a pre-push hook.
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

from somnode.board.flashing import firmware

_ROOT = Path(__file__).parents[1]
_LAST_PASS = _ROOT / ".pytest_cache/quick_emulator.sha256"


def fingerprint(stock: Path) -> str:
    """Return a digest of all that a Pico would run, and of the emulator's tests."""
    tests = [_ROOT / "tests/emulator.py", *sorted(_ROOT.glob("tests/emulated/*.py"))]
    parts = [*firmware.pico_files().values(), *(path.read_bytes() for path in [stock, *tests])]
    return hashlib.sha256(b"".join(parts)).hexdigest()


def main() -> None:
    """Exit with pytest's code, or with 0 if there is nothing new to test."""
    stock = Path(os.environ.get("MICROPYTHON_UF2", "")).resolve()
    if not stock.is_file() or not hasattr(os, "fork"):
        sys.exit("This needs Linux or macOS, and the Pico's stock image in MICROPYTHON_UF2.")
    present = fingerprint(stock)
    if _LAST_PASS.exists() and _LAST_PASS.read_text() == present:
        print("The quick emulator tests have passed on this firmware.")
        return
    command = [sys.executable, "-m", "pytest", "tests/emulated", "-m", "quick_emulator"]
    environment = os.environ | {"MICROPYTHON_UF2": str(stock)}
    if code := subprocess.run(command, cwd=_ROOT, env=environment, check=False).returncode:
        sys.exit(code)
    _LAST_PASS.parent.mkdir(exist_ok=True)
    _LAST_PASS.write_text(present)


if __name__ == "__main__":
    main()
