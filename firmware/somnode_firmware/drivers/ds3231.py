"""The DS3231 clock, kept in UTC."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.drivers.interfaces import I2c

_CONTROL, _STATUS = 0x0E, 0x0F
_STOPPED = 0x80
_DAYS_TO_2000 = 10957


def _month_days(year: int, month: int) -> int:
    if month == 2:
        return 29 if year % 4 == 0 else 28
    return 30 if month in (4, 6, 9, 11) else 31


class Ds3231:
    """Reads and sets the clock, for the years 2000 to 2099."""

    def __init__(self, bus: "I2c", address: int) -> None:
        self._bus = bus
        self._address = address

    def second(self) -> int:
        """Return a value that changes as each second begins."""
        return self._bus.readfrom_mem(self._address, 0, 1)[0]

    def read_s(self) -> "int | None":
        """Return Unix time, or None if the clock has stopped since it was set."""
        data = self._bus.readfrom_mem(self._address, 0, _STATUS + 1)
        second, minute, hour, _, day, month, year = (10 * (b >> 4) + (b & 15) for b in data[:7])
        if data[_STATUS] & _STOPPED or hour > 23 or not 1 <= month <= 12:
            return None
        days = _DAYS_TO_2000 + 365 * year + (year + 3) // 4 + day - 1
        days += sum(_month_days(year, earlier) for earlier in range(1, month))
        return days * 86400 + hour * 3600 + minute * 60 + second

    def write_s(self, utc_s: int) -> None:
        """Set the clock to a Unix time."""
        days, rest = divmod(utc_s, 86400)
        weekday = (days + 3) % 7 + 1
        days -= _DAYS_TO_2000
        year, month = 0, 1
        while days >= _month_days(year, month):
            days -= _month_days(year, month)
            year, month = year + month // 12, month % 12 + 1
        values = (rest % 60, rest // 60 % 60, rest // 3600, weekday, days + 1, month, year)
        self._bus.writeto_mem(self._address, 0, bytes(v // 10 << 4 | v % 10 for v in values))
        # Keep running on the cell, with no square wave, and forget that it ever stopped.
        self._bus.writeto_mem(self._address, _CONTROL, b"\x1c\x00")
