"""Checks the firmware as a board sees it: mypy against MicroPython's stubs, then mpy-cross."""

import shutil
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path

from somnode.board.flashing import firmware

_STUBS = ("micropython-rp2-stubs", "micropython-stdlib-stubs")


def _gather_stubs(folder: Path) -> None:
    # The board's own modules install loose, where mypy does not look. They join the stdlib here.
    for distribution in _STUBS:
        for file in metadata.files(distribution) or ():
            place = folder / ("" if file.parts[0] in ("stdlib", "stubs") else "stdlib") / file
            place.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(str(file.locate()), place)
    modules = sorted({path.stem for path in (folder / "stdlib").iterdir()})
    (folder / "stdlib/VERSIONS").write_text(
        "".join(f"{m}: 3.0-\n" for m in modules if m.isidentifier())
    )


def main() -> None:
    """Run both checks, and print the size of the compiled code."""
    sources = firmware.sources()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _gather_stubs(folder)
        mypy = [sys.executable, "-m", "mypy", "--custom-typeshed-dir", name]
        options = ["--config-file", "", "--strict", "--cache-dir", str(folder / "cache")]
        # The stubs leave many results untyped.
        options += ["--no-site-packages", "--no-warn-return-any", "--allow-untyped-calls"]
        options += ["--follow-imports", "silent"]
        subprocess.run([*mypy, *options, *sources.values()], check=True)
    size = sum(
        len(firmware.compile_module(path.read_text(), path.name)) for path in sources.values()
    )
    print(f"mpy-cross compiled {len(sources)} modules for the Pico, {size} bytes in all")


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError as failure:
        sys.exit(failure.returncode)
