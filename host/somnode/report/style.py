"""What every figure has in common."""

import base64
import io
from typing import Any

from matplotlib.figure import Figure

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

RC: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#777777",
    "legend.frameon": False,
    "text.parse_math": False,  # names are the user's own text
}


def data_url(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=150, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
