"""Decides which of a recording's channels feeds each of a board's inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from somnode.formats.signals.recording import Channel, Recording
from somnode.model.errors import SomnodeError
from somnode.model.template import INPUTS, Scale

RATES_HZ = (90, 50000)
_SLOWEST_ACCELEROMETER_HZ = 10
_SLOWEST_FLOOR_HZ = 25
LED_BANDS = ("delta", "theta", "sigma")


@dataclass(frozen=True)
class Choice:
    """What the user has said of a recording."""

    eeg: str | None = None
    emg: str | None = None
    rate_hz: float | None = None
    no_emg: bool = False
    accelerometer: str | None = None
    leads: Sequence[str] | None = None
    piezo: str | None = None

    def __post_init__(self) -> None:
        if bool(self.emg) + self.no_emg + bool(self.accelerometer) > 1:
            raise SomnodeError("Pass only one of --emg, --no-emg and --accelerometer.")
        if self.leads and (len(self.leads) != len(LED_BANDS) or self.eeg):
            raise SomnodeError(
                "--leads takes the place of --eeg, and names three channels: those for delta, theta"
                " and sigma. A channel may be named twice."
            )

    @property
    def named(self) -> list[str]:
        return list(
            filter(None, [self.eeg, self.emg, self.accelerometer, self.piezo, *(self.leads or ())])
        )


def wiring_of(choice: Choice, bands: list[Any]) -> dict[str, Any]:
    """Return a template's keys that say what each input is for."""
    if choice.no_emg or choice.accelerometer:
        return {"emg": False}
    inputs = dict(zip(dict.fromkeys(choice.leads or ()), (0, 2, 3), strict=False))
    if len(inputs) < 2:
        return {}
    own = dict(zip(LED_BANDS, choice.leads or (), strict=True))
    return {"leads": [inputs.get(own.get(band[0], ""), 0) for band in bands]}


def find_channels(
    recording: Recording, choice: Choice, trained: Mapping[str, Scale], moves: bool
) -> dict[str, Channel]:
    """Return the channel of each input in use. With `moves`, the EMG's has an accelerometer.

    `trained` is the template's inputs, if there is one. Its labels stand in for any not given.
    """
    if choice.piezo:
        raise SomnodeError("--piezo is for the method piezo, and for its templates.")
    usual = {name: each.label for name, each in trained.items() if each.label in recording.labels}
    leads = list(dict.fromkeys(choice.leads or ()))
    extra = [name for name in INPUTS[2:] if name in trained]
    if trained and (leads or extra) and len(leads) != 1 + len(extra):
        leads = [] if leads or choice.eeg else [usual.get(name, "") for name in ("eeg", *extra)]
        if not (leads and all(leads)):
            were = ", ".join(trained[name].label for name in ("eeg", *extra))
            raise SomnodeError(
                f"The template was trained on the EEG of {were}. Name as many channels of"
                f" {recording.path.name} with {'--leads' if extra else '--eeg'}."
            )
    eeg = recording.channel("EEG", leads[0] if leads else choice.eeg or usual.get("eeg"))
    found = {"eeg": eeg}
    if moves:
        label = choice.accelerometer or choice.emg or usual.get("emg")
        found["emg"] = recording.channel("accelerometer", label)
    elif "emg" in trained if trained else not choice.no_emg:
        # Another animal's EEG must not be scored beside the EMG of the one that was trained on.
        same = "eeg" in trained and eeg.label == trained["eeg"].label
        label = choice.emg or (usual.get("emg") if same or _has_one_emg(recording) else None)
        found["emg"] = recording.channel("EMG", label, eeg)
    for name, label in zip(INPUTS[2:], leads[1:], strict=False):
        found[name] = recording.channel("EEG", label)
    _check(recording, found, moves)
    return found


def find_floor(recording: Recording, choice: Choice, trained: Mapping[str, Scale]) -> Channel:
    if choice != Choice(rate_hz=choice.rate_hz, piezo=choice.piezo):
        raise SomnodeError(
            "piezo reads one channel. Name it with --piezo, and leave out the others."
        )
    label = choice.piezo
    if not label and "piezo" in trained and trained["piezo"].label in recording.labels:
        label = trained["piezo"].label
    alone = not label and len(recording.labels) == 1
    channel = recording.open_channel(0) if alone else recording.channel("piezo", label)
    if not _SLOWEST_FLOOR_HZ <= channel.rate_hz <= RATES_HZ[1]:
        raise SomnodeError(
            f"{channel.label} in {recording.path.name} is sampled at {float(channel.rate_hz):g} Hz."
            f" Export it at {_SLOWEST_FLOOR_HZ} Hz or more. If its times are not in seconds, pass"
            " --rate."
        )
    return channel


def _has_one_emg(recording: Recording) -> bool:
    return len(recording.named_like("EMG")) <= 1


def _check(recording: Recording, found: dict[str, Channel], moves: bool) -> None:
    for name, channel in found.items():
        if name != "emg" and channel == found.get("emg"):
            raise SomnodeError(
                f"{channel.label} cannot be both EEG and EMG. Check --eeg and --emg."
            )
        least = _SLOWEST_ACCELEROMETER_HZ if moves and name == "emg" else RATES_HZ[0]
        if not least <= channel.rate_hz <= RATES_HZ[1]:
            raise SomnodeError(
                f"{channel.label} in {recording.path.name} is sampled at"
                f" {float(channel.rate_hz):g} Hz. Export it at 100 Hz to 30 kHz. If its times are"
                " not in seconds, pass --rate."
            )
