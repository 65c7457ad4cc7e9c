"""The I2C and SPI drivers, against models of the chips' registers."""

import itertools
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import chips
from somnode_firmware.drivers.bme280 import Bme280
from somnode_firmware.drivers.ds3231 import Ds3231
from somnode_firmware.drivers.light import Bh1750, Veml7700
from somnode_firmware.drivers.sdcard import SdCard
from somnode_firmware.drivers.servos import Servos
from somnode_firmware.uptime import MASK


@given(st.datetimes(datetime(2025, 1, 1), datetime(2090, 1, 1), timezones=st.just(UTC)))
@example(datetime(2028, 2, 29, 23, 59, 59, tzinfo=UTC))
@example(datetime(2028, 12, 31, 12, tzinfo=UTC))
def test_the_clock_is_unset_until_written_and_then_keeps_any_date(moment):
    chip, utc_s = chips.Ds3231(lambda: 0), int(moment.timestamp())
    clock = Ds3231(chips.Bus({0x68: chip}), 0x68)
    assert clock.read_s() is None
    clock.write_s(utc_s)
    assert chip.offset_s == clock.read_s() == utc_s


def measured(driver, chip):
    sensor = driver(chips.Bus({1: chip}), 1)
    sensor.begin()
    return sensor.read()


def test_heat_and_pressure_match_the_data_sheets_worked_example():
    expected = {"temperature_c": 25.08, "pressure_hpa": 1006.53}
    assert measured(Bme280, chips.Bme280(0x58)) == pytest.approx(expected, abs=0.01)


def test_humidity_matches_the_data_sheets_integer_method():
    h1, h2, h3, h4, h5, h6 = chips.Bme280.HUMIDITY_TRIM
    warm = 128422 - 76800
    wet = (chips.Bme280.RAW_HUMIDITY << 14) - (h4 << 20) - h5 * warm + 16384 >> 15
    wet *= (((warm * h6 >> 10) * ((warm * h3 >> 11) + 32768) >> 10) + 2097152) * h2 + 8192 >> 14
    wet -= ((wet >> 15) ** 2 >> 7) * h1 >> 4
    assert measured(Bme280, chips.Bme280())["humidity_percent"] == pytest.approx(
        wet / 2**22, abs=0.02
    )


@pytest.mark.parametrize(
    ("driver", "chip", "lux"),
    [(Veml7700, chips.Veml7700, 0.5), (Veml7700, chips.Veml7700, 900), (Bh1750, chips.Bh1750, 300)],
)
def test_light_is_read_in_lux(driver, chip, lux):
    assert measured(driver, chip(lux))["light_lx"] == pytest.approx(lux, rel=0.02)


def open_card(card):
    def readinto(buffer, fill):
        buffer[:] = bytes(card.take(fill) for _ in buffer)

    spi = SimpleNamespace(
        init=lambda baudrate: None,
        write=lambda data: [card.take(byte) for byte in data],
        read=lambda count, fill: bytes(card.take(fill) for _ in range(count)),
        readinto=readinto,
    )
    return SdCard(spi, card.select, itertools.count().__next__)


@pytest.mark.parametrize("high_capacity", [True, False])
def test_sectors_reach_the_card_and_come_back(high_capacity):
    card, data, back = (
        chips.SdCard(high_capacity),
        bytearray(range(255, -1, -1)) * 4,
        bytearray(1024),
    )
    data[600] ^= 1
    disk = open_card(card)
    disk.writeblocks(70, data)
    disk.readblocks(70, back)
    assert card.sectors[70] + card.sectors[71] == back == data
    assert disk.ioctl(4, 0) == card.SECTORS


@pytest.mark.parametrize(
    ("fault", "message"),
    [("absent", "refused"), ("rejects", "rejected"), ("stuck", "stopped"), ("garbles", "damaged")],
)
def test_a_failing_card_raises_an_error_and_never_hangs(fault, message):
    disk = open_card(card := chips.SdCard())
    card.fault = fault
    with pytest.raises(OSError, match=message):
        (disk.readblocks if fault == "garbles" else disk.writeblocks)(9, bytearray(512))
    assert not card.selected


def test_servos_swing_apart_return_and_go_slack_without_a_wait():
    widths = [[], []]
    servos = Servos(*(SimpleNamespace(duty_ns=each.append) for each in widths))
    servos.give(MASK - 100, 200, 30)
    seen = []
    for elapsed_ms in (0, 199, 200, 599, 600):
        servos.poll((MASK - 100 + elapsed_ms) & MASK)
        seen.append((widths[0][-1] // 1000, widths[1][-1] // 1000))
    assert seen == [(1800, 1200), (1800, 1200), (1500, 1500), (1500, 1500), (0, 0)]
