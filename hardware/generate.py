"""Rewrite the pin map, the parts list and every drawing: `python hardware/generate.py`."""

from pathlib import Path

from somnode_hardware.drawings import DRAWINGS
from somnode_hardware.pages import PAGES


def main() -> None:
    """Write each page and drawing, and print its name."""
    folder = Path(__file__).parent
    for name, make in (PAGES | DRAWINGS).items():
        (folder / name).write_text(make(), encoding="utf-8", newline="\n")
        print(name)


if __name__ == "__main__":
    main()
