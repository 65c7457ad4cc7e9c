"""The registry of scoring methods. Each implements `interface.Method`, and loads at first use."""

from importlib import import_module
from typing import TYPE_CHECKING

from somnode.model.errors import SomnodeError
from somnode.model.template import HOST_ONLY_METHODS, Template, sensor_of
from somnode.model.template_body import TemplateBody
from somnode_protocol.template import EEG, PIEZO

if TYPE_CHECKING:
    from somnode.methods.interface import Method

__all__ = [
    "DEFAULT_METHOD",
    "EEG",
    "METHODS",
    "PIEZO",
    "all_methods",
    "board_method_names",
    "describe_scoring",
    "method_for_sensor",
    "method_named",
    "method_names",
    "method_of",
]

# Each method's module and class. The first method for a sensor is that sensor's default.
METHODS = {
    "hmm": ("somnode.methods.hmm.method", "Hmm"),
    "bayes": ("somnode.methods.bayes", "Bayes"),
    "centroid": ("somnode.methods.centroid.method", "Centroid"),
    "canberra": ("somnode.methods.canberra", "Canberra"),
    "cnn": ("somnode.methods.cnn.method", "Cnn"),
    "piezo": ("somnode.methods.piezo.method", "Piezo"),
}
DEFAULT_METHOD = next(iter(METHODS))


def method_named(name: str) -> "Method":
    """Return the method of this name, or refuse a name that none has."""
    if name not in METHODS:
        raise SomnodeError(f'There is no method "{name}". Choose from: {", ".join(METHODS)}.')
    module, class_name = METHODS[name]
    kind: type[Method] = getattr(import_module(module), class_name)
    return kind(name)


def method_of(template: Template) -> "Method":
    """Return the method that a template is for."""
    return method_named(template.method)


def method_for_sensor(sensor: str) -> "Method":
    """Return the default method for EEG or for PIEZO."""
    return method_named(method_names(sensor)[0])


def all_methods() -> list["Method"]:
    """Load and return every method."""
    return [method_named(name) for name in METHODS]


def method_names(sensor: str) -> list[str]:
    """Return the names of the methods for a sensor, the default first. It loads none of them."""
    return [name for name in METHODS if sensor_of(name) == sensor]


def board_method_names() -> list[str]:
    """Return the names of the methods that a board can run. It loads none of them."""
    return [name for name in METHODS if name not in HOST_ONLY_METHODS]


def describe_scoring(body: TemplateBody, saved_threshold: float | None = None) -> str:
    """Return a sentence for a paper on how a board scored with the template in its log.

    A log from later firmware may name a method that this release does not have.
    """
    from somnode.methods.interface import scored_on_board

    if body["method"] not in METHODS:
        return scored_on_board(body["method"], body)
    return method_named(body["method"]).describe_scoring(body, saved_threshold)
