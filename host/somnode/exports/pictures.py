"""The report's figures, each as a file."""

from collections.abc import Iterable
from functools import partial

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from somnode.analysis.cage import CageRecord
from somnode.analysis.cage_stream import CageStream
from somnode.exports.folder import ExportFolder
from somnode.exports.interface import ExportFormat
from somnode.report import figures, style
from somnode.report.overview import overview_of

_DPI = 200


def _write(kind: str, cages: CageStream, folder: ExportFolder) -> None:
    def save(name: str, figure: Figure | None) -> None:
        if figure:
            with folder.open(f"{name}.{kind}") as file:
                figure.savefig(file, format=kind, dpi=_DPI)

    with style.drawing():
        overviews = []
        for cage in cages:
            overviews.append(overview_of(cage))
            for name in figures.OF_A_CAGE:
                save(f"{cage.stem}_{name}", figures.draw_for_cage(name, cage))
        for name, draw_all in figures.OF_ALL.items():
            save(f"{folder.base}_{name}", draw_all(overviews))


def write_histograms(cages: Iterable[CageRecord], folder: ExportFolder, name: str) -> None:
    """Put the histogram of each cage's decision statistic on a page of one PDF."""
    with style.drawing(), folder.open(name) as file, PdfPages(file) as pages:
        for cage in cages:
            pages.savefig(figures.OF_A_CAGE["histogram"](cage))


PNG = ExportFormat(partial(_write, "png"))
SVG = ExportFormat(partial(_write, "svg"))
PDF = ExportFormat(partial(_write, "pdf"))
EPS = ExportFormat(partial(_write, "eps"))
