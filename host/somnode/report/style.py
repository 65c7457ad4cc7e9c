"""What every figure has in common."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from somnode.errors import SomnodeError
from somnode.formats.files import check_output, writing

# From Okabe and Ito's palette, which is safe for colour-blind readers.
COLOURS = {
    "Wake": "#E69F00",
    "NREM": "#0072B2",
    "REM": "#CC79A7",
    "Sleep": "#56B4E9",
    "Artifact": "#555555",
    "n/a": "#C8C8C8",
}
STIMULUS = "#111111"
ALARM = "#B00020"
WITHHELD = "#D55E00"
WIDTH_IN = 10.5
_FORMATS = (".png", ".svg", ".pdf")
_HOURS_FROM_S = 2 * 3600

RC: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#777777",
    "legend.frameon": False,
    "text.parse_math": False,  # names are the user's own text
}


def time_unit(duration_s: float) -> tuple[str, int]:
    """The name of the unit that suits a time axis this long, and its seconds."""
    return ("Hours", 3600) if duration_s > _HOURS_FROM_S else ("Minutes", 60)


def data_url(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=150, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


@contextmanager
def drawing() -> Iterator[None]:
    with matplotlib.rc_context(RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the text beside it shows such names
        yield


def check_figure(path: Path, inputs: Iterable[Path | None]) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise SomnodeError(
            f"{path} is not the name of a figure. End it with {', '.join(_FORMATS)}."
        )
    check_output(path, inputs, "figure")


def write_figure(path: Path, draw: Callable[[], Figure]) -> None:
    with drawing(), writing(path) as file:
        draw().savefig(file, format=path.suffix[1:].lower(), dpi=150)
