"""Pictures of which wire goes where."""

from schemdraw import elements

from ..header import label
from ..parts import PARTS, caption
from .canvas import BLACK, BLUE, GREY, METAL, PICO, POWER, RED, Canvas

_PICO_EDGE = 6.0
_PITCH = 0.7
_COLORS = {"3V3": RED, "VBUS": RED, "GND": BLACK, "AGND": BLACK}


def _page(title: str, width: float, height: float) -> Canvas:
    canvas = Canvas(title, width, height)
    canvas.box((0.4, 0.8), (_PICO_EDGE, height - 1.3), fill=PICO)
    canvas.text((0.7, height - 1.8), "Pico", "left", size=15)
    return canvas


def _module(canvas: Canvas, top: float, title: str, wires: list[tuple[str, str]]) -> None:
    """A box from x = 8 to 13.5, with a wire from the Pico for each (signal, module pin)."""
    canvas.box((8, top - 0.8 - _PITCH * len(wires)), (13.5, top))
    canvas.text((10.75, top - 0.4), title)
    for row, (signal, pin) in enumerate(wires):
        y = top - 1.1 - _PITCH * row
        canvas.wire((_PICO_EDGE, y), (8, y), color=_COLORS.get(signal, BLUE))
        canvas.pin_labels(_PICO_EDGE, "right", {y: label(signal)})
        canvas.pin_labels(8, "left", {y: pin})


def _stage(canvas: Canvas, top: float, title: str, signal: str, source: str) -> None:
    """An analog stage, and its cable to a box at x = 16.5."""
    _module(canvas, top, title, [("3V3", "3V3"), (signal, "OUT"), ("AGND", "ground")])
    core, screen = top - 1.8, top - 2.5
    canvas.pin_labels(13.5, "right", {core: "IN", screen: "ground"})
    canvas.wire((13.5, core), (16.5, core), color=BLUE)
    canvas.wire((13.5, screen), (16.5, screen))
    canvas.text((15, core + 0.3), "coaxial core", color=GREY, size=11)
    canvas.text((15, screen + 0.3), "screen", color=GREY, size=11)
    canvas.pin_labels(16.5, "left", {core: source, screen: "ground"})


def amplifier() -> str:
    """Return the wiring of a rig with an existing amplifier, as SVG."""
    canvas = _page("Rig 1: an existing amplifier", 21, 10)
    canvas.box((16.5, 1.2), (20.5, 8.2), fill=METAL)
    canvas.text((18.5, 7.7), "Your amplifier")
    _stage(canvas, 8.2, "Input stage", "ANALOG_1", "EEG output")
    _stage(canvas, 4.3, "Input stage", "ANALOG_2", "EMG output")
    return canvas.svg()


def piezo() -> str:
    """Return the wiring of a rig with a piezo sensor, as SVG."""
    canvas = _page("Rig 3: a piezo sensor", 21, 10)
    canvas.box((16.5, 5.3), (20.5, 8.2), fill=METAL)
    canvas.text((18.5, 7.7), "PVDF film")
    _stage(canvas, 8.2, "Charge amplifier", "ANALOG_3", "signal")
    layers = (
        ("Thin plastic liner, with bedding on it", "white"),
        ("PVDF film", BLUE),
        ("Foam pad", POWER),
        ("Rigid base on rubber feet", METAL),
    )
    canvas.text((8, 4.1), "The floor, in section", "left")
    for row, (name, fill) in enumerate(layers):
        y = 3.3 - 0.6 * row
        canvas.box((8, y - 0.2), (13.5, y + 0.2), fill=fill)
        canvas.text((13.8, y), name, "left")
    return canvas.svg()


def ads() -> str:
    """Return the wiring of a rig with an ADS1292 or ADS1299 module, as SVG."""
    canvas = _page("Rig 2: an ADS1292 or ADS1299 module", 21.5, 13)
    wires = [
        ("VBUS", "5 V in, if it has one"),
        ("3V3", "DVDD"),
        ("3V3", "CLKSEL"),
        ("3V3", "PWDN (ADS1299)"),
        ("ADS_RESET", "RESET or PWDN/RESET"),
        ("ADS_DRDY", "DRDY"),
        ("ADS_DIN", "DIN (MOSI)"),
        ("ADS_SCLK", "SCLK"),
        ("ADS_CS", "CS"),
        ("ADS_DOUT", "DOUT (MISO)"),
        ("GND", "START"),
        ("GND", "GND"),
    ]
    _module(canvas, 11, "ADS module", wires)
    canvas.box((17, 1.8), (21, 11), fill=METAL)
    canvas.text((19, 10.6), "Electrodes")
    leads = (
        ("IN1P", "EEG"),
        ("IN1N", "EEG reference"),
        ("IN2P", "EMG, first wire"),
        ("IN2N", "EMG, second wire"),
        ("BIASOUT/RLDOUT", "Ground screw"),
    )
    for row, (pin, electrode) in enumerate(leads):
        y = 8.85 - 1.6 * row
        canvas.pin_labels(13.5, "right", {y: pin})
        canvas.part(f"R{51 + row}", (13.5, y), (17, y))
        canvas.pin_labels(17, "left", {y: electrode})
    return canvas.svg()


def modules() -> str:
    """Return the wiring of the optional clock, sensors and SD card, as SVG."""
    canvas = _page("Optional modules", 14, 20.4)
    bus = [("3V3", "VIN"), ("SDA", "SDA"), ("SCL", "SCL"), ("GND", "GND")]
    for row, title in enumerate(("DS3231", "BME280 or BMP280", "VEML7700 or BH1750")):
        _module(canvas, 18.6 - 4.1 * row, title, bus)
    card = [
        ("3V3", "3V"),
        ("CARD_SCK", "CLK"),
        ("CARD_MOSI", "SI (MOSI)"),
        ("CARD_MISO", "SO (MISO)"),
        ("CARD_CS", "CS"),
        ("GND", "GND"),
    ]
    _module(canvas, 6.3, "SD card socket", card)
    return canvas.svg()


def controls() -> str:
    """Return the wiring of the button, the LED and the logic lines, as SVG."""
    canvas = _page("Button, LED and logic lines", 18, 17)
    rows = {"BUTTON": 14.3, "REPL_JUMPER": 12.5, "LED": 10.7, "YOKE": 8.9, "TTL": 7.4, "SYNC": 5.9}
    rows |= {"TRIGGER": 4.4, "GND": 1.4}
    canvas.pin_labels(_PICO_EDGE, "right", {y: label(signal) for signal, y in rows.items()})
    for signal, symbol, name in (
        ("BUTTON", elements.Button(), caption("S41")),
        ("REPL_JUMPER", elements.Switch(), "Jumper"),
    ):
        y = rows[signal]
        canvas.drawing.add(symbol.endpoints((_PICO_EDGE, y), (10, y)))
        canvas.text((8, y + 0.8), name)
        canvas.ground((10, y))
    canvas.part("R41", (_PICO_EDGE, 10.7), (10, 10.7))
    canvas.part("D41", (10, 10.7), (15, 10.7))
    canvas.ground((15, 10.7))
    canvas.part("R46", (_PICO_EDGE, 8.9), (12, 8.9))
    canvas.net((12, 8.9), "to a yoked cage's trigger input", "right")
    canvas.part("R42", (_PICO_EDGE, 7.4), (12, 7.4))
    canvas.net((12, 7.4), "to a stimulator's input", "right")
    canvas.part("R43", (_PICO_EDGE, 5.9), (12, 5.9))
    canvas.net((12, 5.9), "to a recorder's input", "right")
    canvas.wire((_PICO_EDGE, 4.4), (8.5, 4.4))
    canvas.part("R44", (8.5, 4.4), (12, 4.4))
    canvas.net((12, 4.4), "from a 3.3 V output", "right")
    canvas.text((12.25, 3.4), f"From a 5 V output, fit\n{caption('R44b')} in place of R44.", "left")
    canvas.part("R45", (7.2, 4.4), (7.2, 1.4))
    canvas.wire((_PICO_EDGE, 1.4), (12, 1.4))
    canvas.ground((10, 1.4))
    canvas.net((12, 1.4), "to that equipment's ground", "right")
    canvas.join((7.2, 4.4), (7.2, 1.4), (10, 1.4))
    return canvas.svg()


def grounding() -> str:
    """Return the diagram of which parts are isolated from which, as SVG."""
    canvas = Canvas("Isolation and grounding: no wire crosses a dashed line", 22, 11)
    for x, name in ((2.3, "Mains side"), (10.7, "Animal's side"), (19.3, "Actuator side")):
        canvas.text((x, 9.2), name, size=15)
    canvas.box((0.4, 5.8), (3.2, 7.6), "PC, or a\nUSB supply", METAL)
    canvas.box((4, 5.8), (6.6, 7.6), "USB\nisolator")
    canvas.box((8, 5.8), (13.4, 7.6), "Pico", PICO)
    canvas.pin_labels(8, "left", {6.7: "USB"})
    canvas.box((14.6, 5.8), (17.4, 7.6), "Optocouplers")
    canvas.box((18.2, 5.8), (21.6, 7.6), "Driver and coil,\nor servos", POWER)
    supplies = " or ".join(PARTS[name].marking for name in ("coil supply", "servo supply"))
    canvas.box((18.2, 3.2), (21.6, 4.8), f"Their own supply,\n{supplies}", POWER)
    canvas.box((7, 3.2), (11, 4.8), "Input stages\nor ADS module")
    canvas.box((11.8, 3.2), (15, 4.8), "Metal box\nand screens", METAL)
    canvas.box((7, 0.9), (11, 2.3), "Amplifier or\nelectrodes", METAL)
    for left, right in ((3.2, 4), (6.6, 8), (13.4, 14.6), (17.4, 18.2)):
        canvas.wire((left, 6.7), (right, 6.7))
    canvas.wire((9.6, 5.8), (9.6, 4.8))
    canvas.wire((9.6, 3.2), (9.6, 2.3))
    canvas.wire((11, 4), (11.8, 4))
    canvas.wire((19.9, 5.8), (19.9, 4.8))
    for x in (5.3, 16):
        canvas.wire((x, 0.9), (x, 5.8), color=RED, dashed=True)
        canvas.wire((x, 7.6), (x, 9.6), color=RED, dashed=True)
    return canvas.svg()
