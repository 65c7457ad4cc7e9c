"""The cages of many sources, read again as they are needed, so that few are in memory at once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from somnode.analysis import loading
from somnode.analysis.cage import CageRecord
from somnode.analysis.cage_names import check_groups, distinct
from somnode.analysis.options import AnalysisOptions
from somnode.formats.labels.options import LabelOptions
from somnode.formats.sources import Source
from somnode.model.errors import SomnodeError, without_notices
from somnode.model.estimate import Estimate
from somnode.support.progress import progress

# So many epochs stay in memory, so that a small study is read once. It is 23 days of EEG.
HELD_EPOCHS = 500_000


@dataclass(frozen=True)
class CageHeading:
    """Whose a cage is, the `stem` of its exported files, and the files that it is read from."""

    name: str
    animal: str | None
    group: str | None
    cage: str | None
    stem: str
    inputs: list[Path]


class CageStream:
    """Cages that can be gone through any number of times. Making one checks every source."""

    def __init__(
        self, sources: loading.AnySources, hints: LabelOptions, options: AnalysisOptions
    ) -> None:
        self.options, self._hints = options, hints
        self._sources = loading.with_recordings(loading.listed(sources), options)
        self._held: dict[int, list[CageRecord]] = {}
        self._stamps, headings, epochs = list[object](), list[CageHeading](), 0
        with progress("Reading", len(self._sources)) as bar:
            for place, (file, recording) in enumerate(self._sources):
                cages = loading.load_file(file, hints, options, recording)
                headings += map(_heading_of, cages)
                self._stamps.append([each.stem for each in cages])
                epochs += sum(len(each.hypnogram) for each in cages)
                if epochs <= HELD_EPOCHS or len(self._sources) == 1:
                    self._held[place] = cages
                bar.update()
        check_groups([(each.name, each.animal) for each in headings], options)
        names = distinct([each.name for each in headings])
        self.headings = [replace(x, name=name) for x, name in zip(headings, names, strict=True)]
        # They are small and slow to make, so they outlast their cages.
        self._estimates: list[dict[tuple[object, ...], Estimate]] = [{} for _ in headings]

    @property
    def files(self) -> list[Source | Path]:
        """Each source, as a file or as it was given in memory."""
        return [file for file, _ in self._sources]

    def __iter__(self) -> Iterator[CageRecord]:
        own = iter(zip(self.headings, self._estimates, strict=True))
        for place, (file, recording) in enumerate(self._sources):
            with without_notices():  # they were given the first time
                cages = self._held.get(place) or loading.load_file(
                    file, self._hints, self.options, recording
                )
            if [each.stem for each in cages] != self._stamps[place]:
                raise SomnodeError(f"{file} changed while it was being read. Try again.")
            for cage, (heading, estimates) in zip(cages, own, strict=False):
                named = replace(cage, name=heading.name)
                named.estimates.update(estimates)
                yield named
                estimates.update(named.estimates)


def _heading_of(cage: CageRecord) -> CageHeading:
    inputs = [cage.file, cage.signal.recording.path if cage.signal else None]
    own_cage = cage.settings.get("cage")
    return CageHeading(
        cage.name, cage.animal, cage.group, own_cage, cage.stem, [*filter(None, inputs)]
    )
