"""The report's figures, each as a file."""

from functools import partial

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from somnode.analysis.cage import CageRecord
from somnode.exports.folder import Folder
from somnode.report import figures, style
from somnode.report.overview import digest_of

_DPI = 200


def _write(kind: str, cages: list[CageRecord], folder: Folder) -> None:
    def save(name: str, figure: Figure | None) -> None:
        if figure:
            with folder.open(f"{name}.{kind}") as file:
                figure.savefig(file, format=kind, dpi=_DPI)

    with style.drawing():
        digests = list(map(digest_of, cages))
        for name, draw_all in figures.OF_ALL.items():
            save(f"{folder.base}_{name}", draw_all(digests))
        for cage in (each for each in cages if len(each.hypnogram)):
            for name, draw in figures.OF_A_CAGE.items():
                save(f"{cage.stem}_{name}", draw(cage))


write_png, write_svg = partial(_write, "png"), partial(_write, "svg")
write_pdf, write_eps = partial(_write, "pdf"), partial(_write, "eps")


def write_histograms(cages: list[CageRecord], folder: Folder, name: str) -> None:
    """Put the histogram of each cage's decision statistic on a page of one PDF."""
    with style.drawing(), folder.open(name) as file, PdfPages(file) as pages:
        for cage in cages:
            pages.savefig(figures.OF_A_CAGE["histogram"](cage))
