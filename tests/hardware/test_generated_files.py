"""The committed pin map, parts list and drawings agree with their source."""

import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
from somnode_hardware.drawings import DRAWINGS
from somnode_hardware.header import position, signals
from somnode_hardware.pages import PAGES
from somnode_hardware.parts import PARTS, is_reference, resistor

from somnode_firmware.drivers import pins

HARDWARE = Path(__file__).parents[2] / "hardware"
REMEDY = "stale: run python hardware/generate.py"


def committed(name):
    return (HARDWARE / name).read_text(encoding="utf-8")


def labels(svg):
    """A drawing's words without its geometry, which changes with the library's version."""
    texts = ElementTree.fromstring(svg).findall(".//{*}text")
    return sorted(" ".join(" ".join(text.itertext()).split()) for text in texts)


@pytest.mark.parametrize("name", PAGES)
def test_committed_page_is_current(name):
    assert committed(name) == PAGES[name](), REMEDY


@pytest.mark.parametrize("name", DRAWINGS)
def test_committed_drawing_has_the_current_pins_and_values(name):
    assert labels(committed(name)) == labels(DRAWINGS[name]()), REMEDY


@pytest.mark.parametrize("name", ["drawings/pin-map.svg", "drawings/rig-ads.svg"])
def test_swapping_two_pins_makes_a_drawing_stale(name, monkeypatch):
    before, first, second = labels(DRAWINGS[name]()), pins.ADS_CS, pins.ADS_DIN
    monkeypatch.setattr(pins, "ADS_CS", second)
    monkeypatch.setattr(pins, "ADS_DIN", first)
    assert labels(DRAWINGS[name]()) != before


def test_swapping_two_values_makes_a_drawing_stale(monkeypatch):
    draw = DRAWINGS["drawings/solenoid-driver.svg"]
    before, first, second = labels(draw()), PARTS["R23"], PARTS["R24"]
    monkeypatch.setitem(PARTS, "R23", second)
    monkeypatch.setitem(PARTS, "R24", first)
    assert labels(draw()) != before


def test_every_listed_part_and_every_signal_is_in_a_circuit_drawing():
    names = [name for name in DRAWINGS if "pin-map" not in name]
    drawn = " ".join(text for name in names for text in labels(committed(name)))
    wanted = {*filter(is_reference, PARTS), *signals()} - {"BOARD_LED"}
    assert wanted - set(re.findall(r"\w+", drawn)) == set()


def test_header_positions_are_those_of_the_pico():
    known = {"GP0": 1, "GP15": 20, "GP16": 21, "GP22": 29, "GP26": 31, "AGND": 33, "GP28": 34}
    known |= {"3V3": 36, "VBUS": 40, "GP25": None}
    assert {name: position(name) for name in known} == known


def test_a_resistors_part_number_spells_its_value():
    codes = [resistor(ohms).number.split("-")[-1] for ohms in (47, 4.7e3, 820e3, 1e6)]
    assert codes == ["47R", "4K7", "820K", "1M"]
