"""Prepares a cage's section of the report: its pictures, figures and sentences."""

from dataclasses import dataclass, replace
from pathlib import Path

from somnode.analysis.cage import CageRecord
from somnode.analysis.stats.run import MeasuredRun
from somnode.model.durations import format_duration
from somnode.model.messages import reword
from somnode.model.run_summary import RunSummary
from somnode.model.summary import Architecture, CageSummary, PhaseSummary, StageShares
from somnode.report import figures, style
from somnode.report.methods_text import methods_of
from somnode.report.overview import CageOverview, overview_of
from somnode.report.vocabulary import report_words
from somnode.support import wording


@dataclass(frozen=True)
class CageSection:
    """All that `cage.html` shows of one cage.

    `run` is None unless a log's header could be read. `analysed` is the start and the end, in
    words, if the options cut the time. `images` has a data URL for each figure that was drawn.
    `measured` is for the statistics of a report that has several cages.
    """

    overview: CageOverview
    file_name: str
    sha256: str
    recording_name: str | None
    start: str
    analysed: list[str]
    run: RunSummary | None
    has_levels: bool
    methods: str
    images: dict[str, str | None]
    notices: tuple[str, ...] = ()
    measured: MeasuredRun | None = None

    @property
    def summary(self) -> CageSummary:
        """The cage's summary."""
        return self.overview.summary

    @property
    def title(self) -> str:
        """Its heading, which names the cage, the animal and the group."""
        summary = self.summary
        title = f"Cage {summary['name']}" if self.run else summary["name"]
        if summary["animal"]:
            title += f": {summary['animal']}"
        if summary["group"]:
            title += f" ({summary['group']})"
        return title

    @property
    def periods(self) -> list[tuple[str, StageShares]]:
        """The name and figures of each phase, and of all the time unless that is one phase."""
        summary = self.summary
        periods: list[tuple[str, StageShares]] = [(x["name"], x) for x in summary["phases"]]
        if len(periods) != 1:
            whole = "Whole run" if summary["run"] else "Whole file"
            periods.append((wording.period_title(whole, periods), summary))
        return periods

    @property
    def architectures(self) -> list[tuple[str, Architecture]]:
        """The name and the bouts of each phase, or of all the time, and of its light and dark."""
        summary, found = self.summary, list[tuple[str, Architecture]]()
        wholes: list[PhaseSummary | CageSummary] = [*summary["phases"]] or [summary]
        for whole in wholes:
            found.append((whole["name"] if summary["phases"] else "All the time", whole))
            light, dark = whole["light"], whole["dark"]
            if light and dark and light["duration_s"] and dark["duration_s"]:
                found += [("… in the light", light), ("… in the dark", dark)]
        return found

    @property
    def remarks(self) -> list[str]:
        """What is worth knowing and is no problem, and any notices about reading the file."""
        return reword([*wording.remarks(self.summary), *self.notices], report_words)

    def renamed(self, name: str) -> "CageSection":
        """Return the same section with another name for its cage."""
        summary: CageSummary = {**self.summary, "name": name}
        return replace(self, overview=replace(self.overview, summary=summary))


def section_of(cage: CageRecord, file: Path, sha256: str, dpi: int) -> CageSection:
    """Analyse and draw one cage of a file."""
    overview, images = overview_of(cage), dict[str, str | None]()
    with style.drawing():
        for name in figures.OF_A_CAGE:
            figure = figures.draw_for_cage(name, cage)
            images[name] = style.data_url(figure, dpi) if figure else None
    is_cut = cage.options.start is not None or cage.options.end is not None
    ends = [cage.calendar.text(time_s) or format_duration(time_s) for time_s in cage.whole[0]]
    return CageSection(
        overview=overview,
        file_name=file.name,
        sha256=sha256,
        recording_name=cage.signal.recording.path.name if cage.signal else None,
        start=cage.calendar.text(0) or "at an unknown time",
        analysed=ends if is_cut else [],
        run=overview.summary["run"] if cage.log and cage.log.header else None,
        has_levels="delta_db" in cage.hypnogram.columns,
        methods=methods_of(cage),
        images=images,
    )
