"""Register-level models of the chips that the drivers talk to, written from their data sheets."""

import binascii
import struct
from datetime import UTC, datetime


class Bus:
    """I2C, with the methods of `machine.I2C`. A chip has `write(data)` and `read(count)`."""

    def __init__(self, chips):
        self.chips = chips

    def _chip(self, address):
        if address not in self.chips:
            raise OSError(5)
        return self.chips[address]

    def writeto(self, address, data):
        self._chip(address).write(bytes(data))

    def readfrom(self, address, count):
        return self._chip(address).read(count)

    def writeto_mem(self, address, register, data):
        self.writeto(address, bytes([register]) + data)

    def readfrom_mem(self, address, register, count):
        self.writeto(address, [register])
        return self.readfrom(address, count)


class I2cLines:
    """SDA and SCL, with a chip on them that may be in the middle of sending.

    `bits` are the levels that it has yet to put on SDA. It goes to the next at each fall of SCL,
    and drops them all at a START.
    """

    def __init__(self):
        self.bits, self.conditions = [], []
        self._released = {"sda": True, "scl": True}

    def level(self, line):
        return self._released[line] and (line == "scl" or self.bits[:1] != [0])

    def drive(self, line, released):
        before = self.level(line)
        self._released[line] = bool(released)
        if line == "scl" and before and not released:
            del self.bits[:1]
        elif line == "sda" and self.level("scl") and self.level("sda") != before:
            self.conditions.append("stop" if released else "start")
            self.bits = []


class Registers:
    def __init__(self):
        self.memory, self.at = bytearray(256), 0

    def write(self, data):
        self.at = data[0]
        self.memory[self.at : self.at + len(data) - 1] = data[1:]

    def read(self, count):
        self.at += count
        return bytes(self.memory[self.at - count : self.at])


class Ds3231(Registers):
    """`now_s` gives true seconds. With no `utc_s` it is new, with its stop flag set."""

    def __init__(self, now_s, utc_s=None):
        super().__init__()
        self.now_s = now_s
        self.offset_s = (utc_s or 946684800) - now_s()
        self.memory[0x0F] = 0x08 if utc_s else 0x88

    def write(self, data):
        time = datetime.fromtimestamp(self.now_s() + self.offset_s, UTC)
        self.memory[:7] = bytes.fromhex(f"{time:%S%M%H}0{time.isoweekday()}{time:%d%m%y}")
        super().write(data)
        if data[0] == 0 and len(data) > 1:
            text = (self.memory[:3] + self.memory[4:7]).hex()
            time = datetime.strptime(text[:-2] + "20" + text[-2:], "%S%M%H%d%m%Y")
            self.offset_s = time.replace(tzinfo=UTC).timestamp() - self.now_s()


class Bme280(Registers):
    """The trim and readings for heat and pressure are the BMP280 data sheet's worked example."""

    HUMIDITY_TRIM = (75, 362, 0, 313, 50, 30)
    RAW_HUMIDITY = 30000

    def __init__(self, chip_id=0x60):
        super().__init__()
        h1, h2, h3, h4, h5, h6 = self.HUMIDITY_TRIM
        trim = (27504, 26435, -1000, 36477, -10685, 3024, 2855, 140, -7, 15500, -14600, 6000, 0, h1)
        self.memory[0x88:0xA2] = struct.pack("<HhhHhhhhhhhhBB", *trim)
        self.memory[0xE1:0xE8] = struct.pack(
            "<hBBBBb", h2, h3, h4 >> 4, h5 % 16 * 16 + h4 % 16, h5 >> 4, h6
        )
        self.memory[0xD0] = chip_id
        self.memory[0xF7:0xFF] = bytes.fromhex("8000008000008000")

    def write(self, data):
        super().write(data)
        if data[0] == 0xF4 and data[1:] and data[1] & 3:
            humidity = self.RAW_HUMIDITY if self.memory[0xF2] & 7 else 0x8000
            self.memory[0xF7:0xFF] = bytes.fromhex(f"{415148:05x}0{519888:05x}0{humidity:04x}")


class Veml7700:
    def __init__(self, lux):
        self.lux, self.config, self.at = lux, 1, 0

    def write(self, data):
        self.at = data[0]
        if data[0] == 0 and data[1:]:
            self.config = int.from_bytes(data[1:], "little")

    def read(self, count):
        gain = (1, 2, 1 / 8, 1 / 4)[self.config >> 11 & 3]
        window_ms = {0: 100, 1: 200, 2: 400, 3: 800, 8: 50, 12: 25}[self.config >> 6 & 15]
        counts = min(65535, round(self.lux / 0.0042 * gain / 2 * window_ms / 800))
        measuring = self.at == 4 and not self.config & 1
        return (counts if measuring else 0).to_bytes(2, "little")[:count]


class Bh1750:
    def __init__(self, lux):
        self.lux, self.counts = lux, 0

    def write(self, data):
        if data == b"\x20":
            self.counts = round(self.lux * 1.2)

    def read(self, count):
        return self.counts.to_bytes(2, "big")[:count]


class Ads129x:
    """Takes SPI bytes one at a time. `off` is the set of channels whose electrode is off."""

    def __init__(self, kind, channels, rate_error=0.0):
        self.kind, self.channels, self.rate_error, self.off = kind, channels, rate_error, set()
        self.reset()

    def reset(self):
        self.registers = bytearray(24)
        self.registers[0] = 0x53 if self.kind == "ads1292" else 0x3C + (self.channels - 4) // 2
        self.streaming, self.converting, self.pending = True, False, []

    def peek(self):
        """Return the byte that goes out while the next comes in."""
        reading = len(self.pending) == 2 and self.pending[0] & 0xE0 == 0x20
        return self.registers[self.pending[0] & 31] if reading else 0

    def take(self, byte):
        out = self.peek()
        if self.pending or (byte & 0xE0 in (0x20, 0x40) and not self.streaming):
            self.pending.append(byte)
            if len(self.pending) == 3:
                if self.pending[0] & 0x40:
                    self.registers[self.pending[0] & 31] = byte
                self.pending = []
        elif byte == 0x06:
            self.reset()
        elif byte in (0x10, 0x11):
            self.streaming = byte == 0x10
        elif byte in (0x08, 0x0A):
            self.converting = byte == 0x08
        return out

    @property
    def rate_hz(self):
        code = self.registers[1] & 7
        return (125 << code if self.kind == "ads1292" else 16000 >> code) * (1 + self.rate_error)

    @property
    def test_current(self):
        return bool(self.registers[0x07 if self.kind == "ads1292" else 0x0F])

    def frame(self, microvolts):
        r, small = self.registers, self.kind == "ads1292"
        assert r[2] & 0x20 if small else r[3] & 0x80, "the reference is off"
        reference_uv = 2.42e6 if small else 4.5e6
        status, data = 0xC00000, b""
        for i in range(self.channels):
            setting = r[(4 if small else 5) + i]
            gain = ((6, 1, 2, 3, 4, 8, 12) if small else (1, 2, 4, 6, 8, 12, 24))[setting >> 4 & 7]
            code = 0 if setting & 0x87 else round(microvolts[i] * gain / reference_uv * 2**23)
            data += min(max(code, -(2**23)), 2**23 - 1).to_bytes(3, "big", signed=True)
            sensed = (
                r[2] & 0x40 and r[7] >> 2 * i & 1 if small else r[0x17] & 2 and r[0x0F] >> i & 1
            )
            if sensed and i + 1 in self.off:
                status |= 1 << (15 + 2 * i if small else 12 + i)
        return status.to_bytes(3, "big") + data


def crc7(data):
    remainder = int.from_bytes(data, "big") << 7
    while remainder >> 7:
        remainder ^= 0x89 << remainder.bit_length() - 8
    return remainder << 1 | 1


class SdCard:
    """A card in SPI mode, with an empty FAT16 volume. `fault` is None or the name of one."""

    SECTORS = 32768

    def __init__(self, high_capacity=True):
        self.high_capacity, self.fault = high_capacity, None
        boot = b"\xeb\x3c\x90somnode " + struct.pack(
            "<HBHBHHBH", 512, 4, 1, 1, 512, self.SECTORS, 0xF8, 32
        )
        boot = (boot.ljust(54, b"\0") + b"FAT16   ").ljust(510, b"\0") + b"\x55\xaa"
        self.sectors = {0: boot, 1: b"\xf8\xff\xff\xff".ljust(512, b"\0")}
        self.selected, self.wakes_in, self.writing = False, 2, None
        self.received, self.reply = bytearray(), bytearray()

    def select(self, level):
        self.selected, self.received, self.reply, self.writing = (
            not level,
            bytearray(),
            bytearray(),
            None,
        )

    def take(self, byte):
        if not self.selected or self.fault == "absent":
            return 0xFF
        if self.reply:
            return self.reply.pop(0)
        if self.received or byte != 0xFF:
            self.received.append(byte)
        if len(self.received) == (6 if self.writing is None else 515):
            received, self.received = bytes(self.received), bytearray()
            self.reply += self._command(received) if self.writing is None else self._block(received)
        return 0xFF

    def _block(self, received):
        sector, self.writing = self.writing, None
        if binascii.crc_hqx(received[1:], 0) or self.fault == "rejects":
            return b"\xeb"
        self.sectors[sector] = received[1:513]
        return b"\xe5" + bytes(10000 if self.fault == "stuck" else 2)

    def _data(self, data):
        crc = binascii.crc_hqx(data, 0)
        if self.fault == "garbles":
            crc ^= 1
        return b"\xff\x00\xff\xfe" + data + crc.to_bytes(2, "big")

    def _command(self, received):
        index, argument = received[0] & 63, int.from_bytes(received[1:5], "big")
        sector = argument if self.high_capacity else argument // 512
        if crc7(received[:5]) != received[5]:
            return b"\xff\x08"
        if index == 9:
            small = 9 << 80 | (self.SECTORS // 512 - 1) << 62 | 7 << 47
            large = 1 << 126 | (self.SECTORS // 1024 - 1) << 48
            return self._data((large if self.high_capacity else small).to_bytes(16, "big"))
        if index == 17:
            return self._data(self.sectors.get(sector, bytes(512)))
        self.writing = sector if index == 24 else None
        if index == 0:
            self.wakes_in = 2
        elif index == 41:
            self.wakes_in = max(0, self.wakes_in - 1)
        extra = {8: received[1:5], 58: bytes([0x80 | self.high_capacity << 6, 0xFF, 0x80, 0])}
        return bytes([0xFF, bool(self.wakes_in)]) + extra.get(index, b"")
