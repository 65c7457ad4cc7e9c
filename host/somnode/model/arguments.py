"""Holds the arguments of the Python API to their annotations, with errors that name them.

Only slips that are natural in a notebook are looked at. Any other value passes as it is, so NumPy's
numbers and generators of paths do.
"""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from numbers import Integral
from types import UnionType
from typing import ParamSpec, TypeVar, Union, get_args, get_origin

from somnode.model.errors import SomnodeError
from somnode.model.messages import option

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_LIST_TYPES = (Sequence, Iterable, list)
_UNITS = {"s": " of seconds", "hz": " in Hz", "lx": " in lux"}
_WAYS_TO_A_FILE = {
    "Hypnogram": " Write it to a file with somnode.write_hypnogram, and name that.",
    "Log": " Name the file that it was read from.",
}


def checked(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make a function of the API accept what has one plain meaning, and refuse other slips.

    A whole number will do for a name, such as a channel's, and one item for a list. Text for a
    number or for a pair, and an object for a path, raise SomnodeError.
    """
    annotations, positional = dict[str, object](), list[str]()
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            for keywords in get_args(parameter.annotation):  # Unpack[a TypedDict]
                annotations |= keywords.__annotations__
        else:
            annotations[name] = parameter.annotation
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            positional.append(name)
    call: Callable[..., _Result] = function

    @wraps(function)
    def checking(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        values = [
            _conformed(value, annotations[name], name)
            for name, value in zip(positional, args, strict=False)
        ]
        named = {name: _conformed(x, annotations.get(name), name) for name, x in kwargs.items()}
        return call(*values, *args[len(values) :], **named)

    return checking


def _conformed(value: object, annotation: object, name: str) -> object:
    """Return an argument, or an item of one, as its annotation has it."""
    if value is None or isinstance(value, bool):
        return value
    is_union = get_origin(annotation) in (Union, UnionType)
    choices = get_args(annotation) if is_union else (annotation,)
    # Each type that is allowed, and the types of its items.
    allowed = {get_origin(each) or each: get_args(each) for each in choices}
    item_type = next((allowed[each][0] for each in _LIST_TYPES if allowed.get(each)), None)
    takes_number, takes_path = int in allowed or float in allowed, os.PathLike in allowed

    if isinstance(value, str | os.PathLike) and str not in allowed:
        if takes_number:
            unit = _UNITS.get(name.rpartition("_")[2], "")
            raise SomnodeError(option(name), f" takes a number{unit}, not the text {value!r}.")
        if tuple in allowed and value:
            raise SomnodeError(option(name), f" takes a pair, as (from, to), not {value!r}.")
        if item_type and value:
            return [_conformed(value, item_type, name)]
    if isinstance(value, Integral) and str in allowed and not (takes_number or takes_path):
        return str(value)
    if item_type and type(value) in (list, tuple):
        assert isinstance(value, list | tuple)
        return type(value)(_conformed(each, item_type, name) for each in value)
    if isinstance(value, dict) and Mapping in allowed:
        return {key: _conformed(each, allowed[Mapping][1], name) for key, each in value.items()}
    if takes_path and not _is_any_of(value, allowed):
        kind = type(value).__name__
        raise SomnodeError(
            option(name),
            f" takes the path of a file, not a value of type {kind}.",
            _WAYS_TO_A_FILE.get(kind, ""),
        )
    return value


def _is_any_of(value: object, types: Iterable[object]) -> bool:
    classes = [Iterable if each in _LIST_TYPES else each for each in types]
    return any(isinstance(each, type) and isinstance(value, each) for each in classes)
