"""The export formats, by name."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from somnode.model.errors import SomnodeError

if TYPE_CHECKING:
    from somnode.exports.interface import ExportFormat

# Where each `ExportFormat` is. Its module is imported only when needed, since some are slow to.
FORMATS = {
    "tsv": "somnode.exports.tsv:TSV",
    "csv": "somnode.exports.tidy:CSV",
    "xlsx": "somnode.exports.workbook:XLSX",
    "sleepstats": "somnode.exports.sleepstats:SLEEPSTATS",
    "awd": "somnode.exports.awd:AWD",
    "edf": "somnode.exports.edf:EDF",
    "bids": "somnode.exports.bids:BIDS",
    "nwb": "somnode.exports.nwb:NWB",
    "png": "somnode.exports.pictures:PNG",
    "svg": "somnode.exports.pictures:SVG",
    "pdf": "somnode.exports.pictures:PDF",
    "eps": "somnode.exports.pictures:EPS",
}


def format_named(name: str) -> "ExportFormat":
    """Import and return a format, or refuse a name that is not known."""
    if name not in FORMATS:
        raise SomnodeError(f'There is no format "{name}". Choose from {", ".join(FORMATS)}.')
    found: ExportFormat = resolve_name(FORMATS[name])
    return found
