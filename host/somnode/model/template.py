"""A template: all that is needed in order to score one animal."""

import hashlib
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cbor2

from somnode.model import network_template
from somnode.model.errors import SomnodeError
from somnode.model.network_template import NETWORK
from somnode.model.paths import PathLike
from somnode.model.units import COUNT
from somnode_protocol import cbor, envelope, messages, piezo, template
from somnode_protocol.fields import Refusal

METHODS = (*template.METHODS, network_template.METHOD, piezo.METHOD)

INPUTS = ("eeg", "emg", "aux1", "aux2")

SENSITIVITIES = range(1, 10)

DEFAULT_SENSITIVITY = 5


@dataclass(frozen=True)
class Scale:
    """How one channel of the training signal became counts."""

    label: str
    unit: str
    per_count: float
    rate_hz: float


def rem_thresholds(sensitivity: int) -> dict[str, int]:
    """Return the chances at which REM is called, and let go. Each step doubles the odds."""
    if sensitivity not in SENSITIVITIES:
        raise SomnodeError(f"The sensitivity must be from 1 to 9, not {sensitivity}.")
    odds = 2.0 ** (DEFAULT_SENSITIVITY - sensitivity)
    return {
        "rem_on_q15": round(32768 * odds / (1 + odds)),
        "rem_off_q15": round(32768 * odds / (3 + odds)),
    }


class Template:
    """`data` is the file's bytes. `training` says what it was trained on, and how well it fits."""

    def __init__(self, data: bytes, name: str = "The template") -> None:
        try:
            if data.startswith(NETWORK.magic):
                self._body = network_template.check(NETWORK.open(data))
            else:  # by the board's own decoder, so that what opens here is what a board accepts
                self._body = template.check(cbor.loads(envelope.TEMPLATE.open(data)))
            self._scales = {name: _scale(self._body["input"][name]) for name in _inputs(self._body)}
            self.training: dict[str, Any] = dict(self._body["training"])
        except Refusal as refusal:
            newer = refusal.code == messages.NEWER_VERSION
            remedy = "Upgrade somnode." if newer else "Copy it again, or run somnode train."
            raise SomnodeError(f"{name} cannot be used: {refusal.message}. {remedy}") from None
        except (KeyError, TypeError, ValueError):
            raise SomnodeError(
                f"{name} cannot be used: it does not describe its input. Run somnode train."
            ) from None
        self.data = data
        self.method: str = self._body["method"]
        self.sha256 = hashlib.sha256(data).hexdigest()

    def save(self, path: PathLike) -> None:
        """Write the template to a file."""
        from somnode.formats.files import write_bytes  # the one import that runs up the layers

        write_bytes(Path(path), self.data)


def _inputs(body: dict[str, Any]) -> list[str]:
    if body["method"] == piezo.METHOD:  # a preset has none
        return [name for name in [piezo.METHOD] if name in body["input"]]
    second = body.get("emg", True) or body["model"].get("accelerometer")
    return [INPUTS[i] for i in sorted({0, *body.get("leads", ()), 1 if second else 0})]


def _scale(stored: dict[str, Any]) -> Scale:
    scale = Scale(
        str(stored["label"]),
        str(stored["unit"]),
        float(stored["per_count"]),
        float(stored["rate_hz"]),
    )
    if not 0 < scale.per_count < math.inf:
        raise ValueError(scale)
    return scale


def make_template(body: dict[str, Any]) -> Template:
    wrapping = NETWORK if body["method"] == network_template.METHOD else envelope.TEMPLATE
    return Template(wrapping.seal(cbor2.dumps(body, canonical=True)))


def body_of(source: Template) -> dict[str, Any]:
    return source._body


def scales_of(source: Template) -> dict[str, Scale]:
    return source._scales


def is_from_a_board(source: Template) -> bool:
    """Whether it suits a board's own scale, as a floor's suits any."""
    return source.method == piezo.METHOD or source._scales["eeg"].unit == COUNT


def with_sensitivity(source: Template, sensitivity: int) -> Template:
    method = source.method
    if method != "hmm":
        instead = " Its own setting is --perimeter." * (method == "centroid")
        raise SomnodeError(f"Only hmm has a sensitivity, so leave it out for {method}.{instead}")
    return make_template(
        body_of(source)
        | {
            "model": body_of(source)["model"] | rem_thresholds(sensitivity),
            "training": source.training | {"sensitivity": sensitivity},
        }
    )
