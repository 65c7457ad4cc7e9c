"""Counts, figures and tables as text."""

from collections.abc import Sequence


def count(number: int, one: str, many: str | None = None) -> str:
    return f"{number} {one if number == 1 else many or one + 's'}"


def cages(names: list[str]) -> str:
    return f"Cage{'s' * (len(names) > 1)} {', '.join(names)}"


def by_cage(sentences: dict[str, list[str]]) -> list[str]:
    """Say each sentence once, naming its cages unless it holds for all."""
    owners: dict[str, list[str]] = {}
    for cage, own in sentences.items():
        for sentence in dict.fromkeys(own):
            owners.setdefault(sentence, []).append(cage)
    return [
        sentence if len(names) == len(sentences) else f"{cages(names)}: " + sentence
        for sentence, names in owners.items()
    ]


def pace(drift_ppm: float) -> str:
    return f"{abs(drift_ppm):.1f} ppm {'fast' if drift_ppm > 0 else 'slow'}"


def figure(value: float | None, digits: int = 1) -> str:
    return "n/a" if value is None else f"{value:.{digits}f}"


def signed(value: float | None) -> str:
    return "n/a" if value is None else f"{round(value):+d}"


def table(rows: Sequence[Sequence[object]], numeric: bool = True) -> list[str]:
    """Align the first column left, and the others right if they are numbers."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            cell.rjust(width) if numeric and i else cell.ljust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    ]
