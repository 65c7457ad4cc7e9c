"""The registers of the ADS1292 and ADS1299."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.drivers.interfaces import AdsPort

RATE_HZ = 250
# Four steps of the converter, at a gain of 12 with 2.42 V, and of 24 with 4.5 V.
MICROVOLTS_PER_COUNT = {"ads1292": 4 * 2.42e6 / 12 / 8388608, "ads1299": 4 * 4.5e6 / 24 / 8388608}

_RESET, _START, _STREAM, _STOP_STREAM, _READ, _WRITE = 0x06, 0x08, 0x10, 0x11, 0x20, 0x40
_ON, _OFF = 0x60, 0x81  # electrodes at the highest gain; powered down and shorted


def _read(port: "AdsPort", address: int) -> int:
    return port.exchange(bytes((_READ | address, 0, 0)))[2]


def identify(port: "AdsPort") -> "tuple[str, int] | None":
    """Reset the chip. Return its name and its number of channels, or None if there is none."""
    port.exchange(bytes((_RESET,)))
    port.wait_ms(2)
    port.exchange(bytes((_STOP_STREAM,)))
    code = _read(port, 0)
    if code in (0x53, 0x73):
        return "ads1292", 2
    if code & 0x1C == 0x1C and code & 3 != 3:
        return "ads1299", 4 + 2 * (code & 3)
    return None


def _ads1292(used: int, leads: bool) -> "dict[int, int]":
    pairs = (used & 1) * 3 | (used & 2) * 6
    return {
        0x01: 0x01,  # 250 Hz
        0x02: 0xE0 if leads else 0xA0,  # the reference, and the lead-off comparators
        0x03: 0x10,  # 6 nA, direct
        0x04: _ON if used & 1 else _OFF,
        0x05: _ON if used & 2 else _OFF,
        0x06: 0x20 | pairs,  # the right-leg drive
        0x07: pairs if leads else 0,
        0x09: 0x02,
        0x0A: 0x07,  # the drive's own reference
    }


def _ads1299(used: int, count: int, leads: bool) -> "dict[int, int]":
    registers = {
        0x01: 0x96,  # 250 Hz
        0x02: 0xC0,
        0x03: 0xEC,  # the reference and the bias drive
        0x04: 0x00,  # 6 nA, direct
        0x0D: used,
        0x0E: used,
        0x0F: used if leads else 0,
        0x10: used if leads else 0,
        0x17: 0x02 if leads else 0,
    }
    for channel in range(count):
        registers[0x05 + channel] = _ON if used >> channel & 1 else _OFF
    return registers


def configure(port: "AdsPort", kind: str, inputs: "list[int]", leads: bool) -> int:
    """Start conversions, and return the bytes in a frame. `leads` turns the test current on."""
    found = identify(port)
    if found is None:
        raise OSError(f"no {kind} answers")
    if found[0] != kind or found[1] < max(inputs):
        raise OSError(f"the chip is an {found[0]} with {found[1]} channels")
    used = sum(1 << (number - 1) for number in inputs)
    registers = _ads1292(used, leads) if kind == "ads1292" else _ads1299(used, found[1], leads)
    for address in sorted(registers):
        port.exchange(bytes((_WRITE | address, 0, registers[address])))
        # The last bit of the ADS1299's third register is a status.
        if (_read(port, address) ^ registers[address]) & (0xFE if address == 3 else 0xFF):
            raise OSError(f"the {kind} did not take its settings")
    port.wait_ms(150)  # for the reference to settle
    port.exchange(bytes((_START, _STREAM)))
    return 3 + 3 * found[1]


def lead_is_off(kind: str, status: int, number: int) -> bool:
    """Return whether a frame's status word shows an electrode of this channel to be off."""
    if kind == "ads1292":
        return bool(status >> (13 + 2 * number) & 3)
    return bool(status >> (3 + number) & 0x101)
