"""A template: all that is needed in order to score one animal."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TypeVar, cast

import cbor2

from somnode.model import network_template
from somnode.model.errors import SomnodeError
from somnode.model.messages import run
from somnode.model.network_template import NETWORK
from somnode.model.paths import PathLike
from somnode.model.template_body import Model, StoredScale, TemplateBody, Training
from somnode.model.units import COUNT
from somnode_protocol import cbor, envelope, fields, messages, template
from somnode_protocol.fields import Map, Refusal
from somnode_protocol.template import EEG, PIEZO

_Model = TypeVar("_Model", bound=Model)

# Each method that no board runs: its sensor, and the check of its template. Those that a board
# runs are in the protocol's `template.METHODS`.
HOST_ONLY_METHODS: dict[str, tuple[str, Callable[[Map], None]]] = {
    "cnn": (EEG, network_template.check),
}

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


class Template:
    """All that is needed to score one animal, by one method.

    `method` is the method's name, and `sha256` is the digest of `data`. `training` says what it was
    trained on, and how well it fits.

    - `data`: the bytes of a template file.
    - `name`: what to call it in an error.
    """

    def __init__(self, data: bytes, name: str = "The template") -> None:
        try:
            self._body = _decoded(data)
            self._scales = {name: _scale(self._body["input"][name]) for name in _inputs(self._body)}
            self.training: Training = cast(Training, dict(self._body["training"]))
        except Refusal as refusal:
            newer = refusal.code == messages.NEWER_VERSION
            remedy = "Upgrade somnode." if newer else "Copy it again, or " + run("train") + "."
            raise SomnodeError(f"{name} cannot be used: {refusal.message}. ", remedy) from None
        except (KeyError, TypeError, ValueError):
            raise SomnodeError(
                f"{name} cannot be used: it does not describe its input. ", run("train"), "."
            ) from None
        self.data: bytes = data
        self.method: str = self._body["method"]
        self.sha256: str = hashlib.sha256(data).hexdigest()

    def __repr__(self) -> str:
        return f"<Template {self.method}: {self.sha256[:12]}>"

    def save(self, path: PathLike) -> None:
        """Write the template to a file.

        - `path`: the file.
        """
        from somnode.formats.files import write_bytes  # the one import that runs up the layers

        write_bytes(Path(path), self.data)


def _decoded(data: bytes) -> TemplateBody:
    if not data.startswith(NETWORK.magic):
        # By the board's own decoder, so that what opens here is what a board accepts.
        return cast(TemplateBody, template.check(cbor.loads(envelope.TEMPLATE.open(data))))
    try:
        body = fields.as_map(cbor2.loads(NETWORK.open(data)), "the template")
    except (cbor2.CBORError, RecursionError):
        raise Refusal("it is not CBOR") from None
    method = body.get("method")
    if not isinstance(method, str) or method not in HOST_ONLY_METHODS:
        raise Refusal("it holds a network that this release does not have")
    _, check = HOST_ONLY_METHODS[method]
    check(body)
    return cast(TemplateBody, body)


def _inputs(body: TemplateBody) -> list[str]:
    if sensor_of(body["method"]) == PIEZO:
        return [PIEZO] if PIEZO in body["input"] else []  # a preset has none
    used = {0, *body.get("leads", ())}
    if body.get("emg", True) or body["model"].get("accelerometer"):
        used.add(INPUTS.index("emg"))
    return [INPUTS[i] for i in sorted(used)]


def _scale(stored: StoredScale) -> Scale:
    scale = Scale(
        str(stored["label"]),
        str(stored["unit"]),
        float(stored["per_count"]),
        float(stored["rate_hz"]),
    )
    if not 0 < scale.per_count < math.inf:
        raise ValueError(scale)
    return scale


def sensor_of(method: str) -> str:
    """Return the sensor that a method scores: the protocol's EEG or PIEZO."""
    if method in HOST_ONLY_METHODS:
        return HOST_ONLY_METHODS[method][0]
    return template.METHODS[method][0]


def make_template(body: TemplateBody) -> Template:
    """Encode a template. The same body gives the same bytes."""
    wrapping = NETWORK if body["method"] in HOST_ONLY_METHODS else envelope.TEMPLATE
    return Template(wrapping.seal(cbor2.dumps(body, canonical=True)))


def body_of(source: Template) -> TemplateBody:
    """Return all that a template holds, decoded."""
    return source._body


def model_of(source: Template, kind: type[_Model]) -> _Model:
    """Return a template's model, as the TypedDict of its method."""
    return cast(_Model, source._body["model"])


def scales_of(source: Template) -> dict[str, Scale]:
    """Return the scale of each input that a template uses, by the input's name."""
    return source._scales


def stored_scales(scales: dict[str, Scale]) -> dict[str, StoredScale]:
    """Return scales as a template's `input` holds them."""
    return {name: cast(StoredScale, asdict(scale)) for name, scale in scales.items()}


def uses_accelerometer(source: Template) -> bool:
    """Return whether a template takes an accelerometer in place of the EMG."""
    return bool(source._body["model"].get("accelerometer"))


def suits_board_gain(source: Template) -> bool:
    """Return whether a template suits a board's own gain. One for a piezo sensor suits any."""
    return sensor_of(source.method) == PIEZO or source._scales["eeg"].unit == COUNT
