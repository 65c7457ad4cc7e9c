"""A BIDS dataset: each cage's stages as events, beside its EEG if there is a recording."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from somnode.analysis.cage import CageRecord
from somnode.exports import edf
from somnode.exports.folder import Folder, cell
from somnode.formats.files import BACKUP_SUFFIX
from somnode.report.methods import methods_of
from somnode_protocol import RELEASE
from somnode_protocol.stages import NAMES

_EVENTS = {
    "onset": {"Description": "From the start of the recording", "Units": "s"},
    "duration": {"Description": "Of the epoch", "Units": "s"},
    "stage": {"Description": "Vigilance state", "Levels": {name: name for name in NAMES[1:]}},
    "stimuli": {"Description": "The stimuli that were given in the epoch"},
}


def write(cages: list[CageRecord], folder: Folder) -> None:
    def put(name: str, content: Any) -> None:
        if name.endswith(".tsv"):
            lines = ("\t".join(re.sub(r"\s", " ", cell(x, "n/a")) for x in row) for row in content)
            content = "".join(f"{line}\n" for line in lines)
        elif name.endswith(".json"):
            content = json.dumps(content, indent=2) + "\n"
        folder.write(f"{folder.base}_bids/{name}", content.encode())

    subjects, runs = _subjects(cages), Counter[str]()
    about = {"Name": folder.base, "BIDSVersion": "1.10.0", "DatasetType": "raw"}
    put(
        "dataset_description.json",
        about | {"GeneratedBy": [{"Name": "somnode", "Version": RELEASE}]},
    )
    put("README", "\n\n".join(dict.fromkeys(map(methods_of, cages))) + "\n")
    put("task-sleep_events.json", _EVENTS)
    owners = dict(zip(subjects[::-1], cages[::-1], strict=True))
    rows = [(subject, x.name, x.animal, x.group) for subject, x in sorted(owners.items())]
    put("participants.tsv", [("participant_id", "cage", "animal", "group"), *rows])
    put("participants.json", {x: {"Description": f"Its {x}"} for x in ("cage", "animal", "group")})
    for subject, cage in zip(subjects, cages, strict=True):
        runs[subject] += 1
        has_eeg, zero_s = not cage.is_floor and edf.with_signal(cage), cage.start_s
        stem = f"{subject}/{'eeg' if has_eeg else 'beh'}/{subject}_task-sleep_run-{runs[subject]}"
        if has_eeg and cage.signal:
            made, zero_s = edf.annotated(cage, True)
            with folder.open(f"{folder.base}_bids/{stem}_eeg.edf") as file:
                made.write(file)  # type: ignore[arg-type,unused-ignore]
            unknown = dict.fromkeys(
                ("EEGReference", "PowerLineFrequency", "SoftwareFilters"), "n/a"
            )
            rate = {"SamplingFrequency": float(cage.signal.channel.rate_hz)}
            put(f"{stem}_eeg.json", {"TaskName": "sleep"} | rate | unknown)
            channels = [
                (x.label, _type(x.label), x.physical_dimension or None) for x in made.signals
            ]
            put(f"{stem}_channels.tsv", [("name", "type", "units"), *channels])
        scored, given_s = cage.hypnogram, cage.times_of("stimulus")
        counts = given_s.searchsorted(scored.onset + scored.duration) - given_s.searchsorted(
            scored.onset
        )
        columns = (scored.onset - zero_s).tolist(), scored.duration.tolist(), scored.stage
        put(f"{stem}_events.tsv", [list(_EVENTS), *zip(*columns, counts.tolist(), strict=True)])
    _ignore_backups(folder.path / f"{folder.base}_bids")


def _ignore_backups(dataset: Path) -> None:
    """List any backups of edited files in `.bidsignore`, since a validator would reject them."""
    pattern, path = f"*{BACKUP_SUFFIX}".encode(), dataset / ".bidsignore"
    listed = path.read_bytes() if path.is_file() else b""
    if pattern not in listed.splitlines() and any(dataset.rglob(pattern.decode())):
        with path.open("ab") as file:
            file.write(b"\n" * bool(listed) + pattern + b"\n")


def _type(label: str) -> str:
    return next((kind for kind in ("EEG", "EMG") if kind in label.upper()), "MISC")


def _subjects(cages: list[CageRecord]) -> list[str]:
    """A label has only letters and digits. If that would confuse two animals, all are numbered."""
    animals = [x.animal or x.settings.get("cage") or x.name for x in cages]
    labels = {
        each: re.sub(r"[^0-9A-Za-z]", "", each.removeprefix("sub-").split("_task-")[0])
        for each in animals
    }
    if not all(labels.values()) or len({x.lower() for x in labels.values()}) < len(labels):
        labels = {each: f"{number:02}" for number, each in enumerate(labels, 1)}
    return [f"sub-{labels[each]}" for each in animals]
