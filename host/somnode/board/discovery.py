"""Finds the board that the user means."""

import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Any

from serial.tools import list_ports

from somnode.board.link import Link, NoAnswer, open_port
from somnode.model.errors import SomnodeError
from somnode_protocol import messages

# Stock MicroPython on any RP2 chip.
_USB_ID = (0x2E8A, 0x0005)
_IDENTITY = ("cage", "board", "model", "firmware")


def attached_ports() -> list[str]:
    return sorted(each.device for each in list_ports.comports() if (each.vid, each.pid) == _USB_ID)


def usb_ids() -> dict[str, str]:
    """A board's USB serial number is its id, so even one that is silent can be named."""
    return {
        each.device: each.serial_number.lower()
        for each in list_ports.comports()
        if each.serial_number
    }


def require_ports() -> list[str]:
    if ports := attached_ports():
        return ports
    raise SomnodeError(
        "No board is attached by USB. Plug one in, or pass --port."
        " To try somnode without one, run somnode virtual."
    )


def find_port(
    cage: str | None, timeout_s: float, among: list[str] | None = None, board_id: str | None = None
) -> str:
    """Return the only board's port, or else that of the only one with this id or cage's name."""
    ports = among or require_ports()
    if len(ports) == 1:
        return ports[0]
    if cage is None:
        raise SomnodeError(
            f"Boards are attached at {', '.join(ports)}. Pass --cage or --port, or --all if the"
            " command has it."
        )
    found = survey(ports, timeout_s)
    matches = [
        each["port"]
        for each in found
        if ((each["board"] or "").endswith(board_id) if board_id else each["cage"] == cage)
    ]
    if len(matches) != 1:
        listing = "; ".join(f"{each['port']} is {_describe(each)}" for each in found)
        count = "More than one" if matches else "No"
        advice = "Pass --port." + " For a floor on another cage's board, name that." * (not matches)
        raise SomnodeError(f"{count} board is cage {cage}: {listing}. {advice}")
    return str(matches[0])


def _describe(board: dict[str, Any]) -> str:
    if not board["board"]:
        return "busy or gone" if board["state"] == "busy" else str(board["state"])
    return f"cage {board['cage']}" if board["cage"] else "not set up"


def unknown(port: str, state: str) -> dict[str, Any]:
    return {"port": port, "state": state} | dict.fromkeys(_IDENTITY)


def survey(ports: list[str], timeout_s: float = 3) -> list[dict[str, Any]]:
    """Ask every port at once who is there. The result is in the order of the cages."""
    with ThreadPoolExecutor(max(1, len(ports))) as pool:
        found = pool.map(lambda port: _greet(port, timeout_s), ports)
    return sorted(found, key=lambda each: cage_order(each["cage"]))


def cage_order(cage: str | None) -> tuple[bool, str]:
    """A2 comes before A10, and a board with no cage last."""
    return cage is None, re.sub(r"\d+", lambda digits: digits[0].zfill(9), cage or "")


def _greet(port: str, timeout_s: float) -> dict[str, Any]:
    try:
        with closing(Link(open_port(port), timeout_s)) as link:
            greeting = link.request(messages.HELLO)
            state = "running" if link.request(messages.STATUS)["running"] else "waiting"
    except SomnodeError as error:
        return unknown(port, "silent" if isinstance(error, NoAnswer) else "busy")
    return {"port": port, "state": state} | {key: greeting[key] for key in _IDENTITY}
