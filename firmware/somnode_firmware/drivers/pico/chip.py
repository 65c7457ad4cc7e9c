"""What differs between the RP2040 and the RP2350, and the watchdog's registers."""

import sys
import time

from machine import WDT_RESET, mem32, reset_cause

from somnode_protocol import records

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

now_ms: "Any" = time.ticks_ms  # a plain integer, which the stubs hide

_IS_RP2350 = "RP2350" in sys.implementation._machine

MODEL = "pico2" if _IS_RP2350 else "pico"
ADC = 0x400A0000 if _IS_RP2350 else 0x4004C000
ADC_REQUEST = 48 if _IS_RP2350 else 36
DMA = 0x50000000
PIO1_FIRST_RX = 0x50300020
PIO1_FIRST_RX_REQUEST = 12

_WATCHDOG = 0x400D8000 if _IS_RP2350 else 0x40058000
# Scratch registers outlast every reset but a loss of power.
_OWN_NOTE = _WATCHDOG + 0x0C
_SDK_NOTE = _WATCHDOG + 0x1C
_TIMED_OUT = 0x6AB73121
_NOTED = 0x534E00
_RUNNING = 0xFF


def note_reset(cause: int) -> None:
    """Leave the cause of a coming reset for the next boot to read."""
    mem32[_OWN_NOTE] = _NOTED | cause


def boot_cause() -> int:
    """Return the cause of this boot. Call it once, before the watchdog starts."""
    note = mem32[_OWN_NOTE] ^ _NOTED
    note_reset(_RUNNING)
    if 0 <= note < _RUNNING:
        return note
    if reset_cause() != WDT_RESET:
        return records.BOOT_POWER
    return records.BOOT_WATCHDOG if mem32[_SDK_NOTE] == _TIMED_OUT else records.BOOT_REQUESTED


def stop_watchdog() -> None:
    """Stop the watchdog, which `machine.WDT` cannot do."""
    mem32[_WATCHDOG + 0x3000] = 1 << 30  # the alias that clears bits
