"""Reads values out of decoded CBOR, refusing whatever is missing, mistyped or out of range."""

from somnode_protocol import limits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeAlias

    Map: TypeAlias = dict[str, Any]
else:
    Map = dict

INVALID = "invalid"


class Refusal(Exception):
    """Input that is not accepted. `code` is for programs and `message` for people."""

    def __init__(self, message: str, code: str = INVALID) -> None:
        super().__init__(message)
        self.message = message
        self.code = code


def as_map(value: object, name: str, known: "tuple[str, ...] | None" = None) -> "Map":
    """Return a value that must be a map, and must have only `known` keys if those are given."""
    if not isinstance(value, dict):
        raise Refusal(f"{name} must be a map")
    if known is not None:
        for key in value:
            if key not in known:
                raise Refusal(f"{name} has an unknown key {str(key)[: limits.NAME_BYTES]}")
    return value


def as_list(value: object, name: str, least: int, most: int) -> "list[Any]":
    """Return a value that must be a list of `least` to `most` items."""
    if not isinstance(value, list) or not least <= len(value) <= most:
        raise Refusal(f"{name} must be a list of {least} to {most} items")
    return value


def as_int(value: object, name: str, least: int, most: int) -> int:
    """Return a value that must be a whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
        raise Refusal(f"{name} must be a whole number from {least} to {most}")
    return value


def as_name(value: object, name: str) -> str:
    """Return a value that must be a short text."""
    if not isinstance(value, str) or not 1 <= len(value.encode()) <= limits.NAME_BYTES:
        raise Refusal(f"{name} must be text of 1 to {limits.NAME_BYTES} bytes")
    return value


def integer(source: "Map", key: str, least: int, most: int) -> int:
    """Return the whole number under a key, from `least` to `most`."""
    return as_int(source.get(key), key, least, most)


def integers(source: "Map", key: str, count: int, least: int, most: int) -> "list[int]":
    """Return the list of `count` whole numbers under a key, each from `least` to `most`."""
    values = as_list(source.get(key), key, count, count)
    return [as_int(value, key, least, most) for value in values]


def binary(source: "Map", key: str, least: int, most: int) -> bytes:
    """Return the `least` to `most` bytes under a key."""
    value = source.get(key)
    if not isinstance(value, bytes) or not least <= len(value) <= most:
        raise Refusal(f"{key} must be {least} to {most} bytes")
    return value
