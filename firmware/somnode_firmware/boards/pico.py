"""The entry point of a Pico and a Pico 2."""

import gc
import sys
import time

import machine

from somnode_firmware import watchdog
from somnode_firmware.drivers.pico import chip
from somnode_firmware.drivers.pico.board import Pico
from somnode_firmware.heap import fill_small_gaps
from somnode_firmware.station import Station
from somnode_protocol import messages, records

_WATCHDOG_MS = 8000
_LOW_HEAP_BYTES = 32768
_FAULT_FLASHES = 30


def run() -> None:
    """Run the firmware, and reset the chip after a fault. Return only to leave for the REPL."""
    board = Pico(chip.boot_cause())
    watchdog.feeders[:] = [machine.WDT(timeout=_WATCHDOG_MS).feed]
    try:
        try:
            station = Station(board)
            while not board.leaving:
                watchdog.feed()
                if not station.step():
                    board.rest(station.needs_fast_polling())
                    continue
                if station.node.live.tick % 8 == 0 and gc.mem_free() < _LOW_HEAP_BYTES:
                    gc.collect()  # now, and not in the middle of a decision
                fill_small_gaps()
        finally:
            board.close()
    except Exception as error:
        chip.note_reset(records.BOOT_FAULT)
        sys.print_exception(error)
        for flash in range(_FAULT_FLASHES):  # the wait also spares the flash in a loop of faults
            board.light(flash % 2 == 0)
            time.sleep_ms(125)
        machine.reset()
    finally:
        chip.stop_watchdog()
        chip.note_reset(records.BOOT_REQUESTED)
    if board.leaving == messages.BOOTLOADER:
        time.sleep_ms(100)  # for the reply to leave
        machine.bootloader()
