"""Schematics of what feeds the Pico's analog inputs."""

from schemdraw import elements

from ..header import label
from ..parts import PARTS, caption
from .canvas import Canvas, Point

# Pin numbers of each amplifier in an MCP6002 or MCP6004: plus, minus, output.
_PINS = {"A": (3, 2, 1), "B": (5, 6, 7), "C": (10, 9, 8), "D": (12, 13, 14)}


def _opamp(canvas: Canvas, plus: Point, name: str) -> tuple[Point, Point]:
    """Return the ends of the minus and output leads."""
    x, y = plus
    symbol = canvas.place(elements.Opamp().anchor("in2"), (x + 0.7, y))
    minus, out = (x, symbol.absanchors["in1"][1]), (x + 3.6, symbol.absanchors["out"][1])
    canvas.wire(plus, (x + 0.7, y))
    canvas.wire(minus, (x + 0.7, minus[1]))
    canvas.wire((symbol.absanchors["out"][0], out[1]), out)
    spots = ((x + 0.4, y), (x + 0.4, minus[1]), (x + 3.1, out[1]))
    for (across, up), number in zip(spots, _PINS[name[-1]], strict=True):
        canvas.text((across, up + 0.22), str(number), size=10)
    canvas.text((x + 2.2, y - 0.4), name)
    return minus, out


def _follower(canvas: Canvas, plus: Point, name: str) -> Point:
    minus, out = _opamp(canvas, plus, name)
    canvas.wire(minus, (minus[0], plus[1] + 2.4), (out[0], plus[1] + 2.4), out)
    canvas.join(out)
    return out


def _clamps(canvas: Canvas, at: Point, upper: str, lower: str) -> None:
    x, y = at
    canvas.part(upper, at, (x, y + 2))
    canvas.rail((x, y + 2), "3V3")
    canvas.part(lower, (x, y - 2), at)
    canvas.ground((x, y - 2))
    canvas.join(at)


def _shunt(canvas: Canvas, name: str, at: Point) -> None:
    canvas.part(name, at, (at[0], at[1] - 2))
    canvas.ground((at[0], at[1] - 2))
    canvas.join(at)


def _low_pass(canvas: Canvas, y: float, names: str) -> None:
    first, second, feedback, shunt, amplifier, series, reservoir = names.split()
    canvas.part(first, (1.5, y), (4.5, y))
    canvas.part(second, (4.5, y), (7.5, y))
    canvas.wire((4.5, y), (4.5, y + 2.4))
    canvas.part(feedback, (4.5, y + 2.4), (8.5, y + 2.4))
    _shunt(canvas, shunt, (7.5, y))
    canvas.wire((7.5, y), (8.5, y))
    out = _follower(canvas, (8.5, y), amplifier)
    canvas.part(series, out, (15, out[1]))
    _shunt(canvas, reservoir, (15, out[1]))
    canvas.wire((15, out[1]), (17, out[1]))
    canvas.join((4.5, y), (8.5, y + 2.4))
    canvas.net((1.5, y), "A", "left")
    canvas.net((17, out[1]), "OUT, to an\nanalog pin", "right")


def _midpoint(canvas: Canvas, upper: str, lower: str, capacitor: str, end: float) -> None:
    canvas.rail((1.5, 5.5), "3V3")
    canvas.part(upper, (1.5, 5.5), (1.5, 3.5))
    _shunt(canvas, lower, (1.5, 3.5))
    _shunt(canvas, capacitor, (4, 3.5))
    canvas.wire((1.5, 3.5), (end, 3.5))


def _supply(canvas: Canvas, x: float, chip: str, capacitor: str, plus: int, minus: int) -> None:
    canvas.rail((x, 4.6), "3V3")
    canvas.part(capacitor, (x, 4.6), (x, 2.4), "left")
    canvas.ground((x, 2.4))
    notes = (
        caption(chip),
        f"pin {plus} to 3V3, pin {minus} to ground,",
        f"with {capacitor} beside them.",
        f"Supply: the Pico's {label('3V3')}.",
        f"Ground: its {label('AGND')}.",
    )
    canvas.text((x + 0.8, 3.4), "\n".join(notes), "left")


def input_stage() -> str:
    """Return the schematic of the stage between an amplifier and an analog pin, as SVG."""
    canvas = Canvas("Input stage: protection, level shift and anti-alias filter", 20.5, 20.5)
    canvas.part("R1", (1.5, 16), (4.5, 16))
    canvas.net((1.5, 16), "IN", "left")
    _shunt(canvas, "R2", (4.5, 16))
    canvas.text((0.4, 14.6), f"For ±5 V, fit\n{caption('R2b')}\nin place of R2.", "left")
    canvas.part("C1", (4.5, 16), (8, 16))
    canvas.part("R3", (8, 16), (8, 14))
    canvas.net((8, 14), "MID", "below")
    canvas.join((8, 16))
    canvas.wire((8, 16), (13.5, 16))
    _clamps(canvas, (10.7, 16), "D1", "D2")
    out = _follower(canvas, (13.5, 16), "U1A")
    canvas.wire(out, (18.3, out[1]))
    canvas.net((18.3, out[1]), "A", "right")

    _low_pass(canvas, 9.3, "R6 R7 C3 C4 U1B R8 C5")
    _midpoint(canvas, "R4", "R5", "C2", 6.5)
    canvas.net((6.5, 3.5), "MID", "right")
    _supply(canvas, 13, "U1", "C6", 8, 4)
    return canvas.svg()


def charge_amplifier() -> str:
    """Return the schematic of a piezo sensor's amplifier, as SVG."""
    canvas = Canvas("Piezo charge amplifier", 23, 23)
    canvas.box((0.4, 15.4), (2.2, 16.6), f"Film\n{PARTS['film'].marking}")
    canvas.ground((1.3, 15.4))
    minus, out = _opamp(canvas, (7.5, 16.25), "U11A")
    canvas.wire((1.3, 16.6), (1.3, minus[1]))
    canvas.net((1.3, minus[1]), "IN", "left")
    canvas.part("R11", (1.3, minus[1]), (4.5, minus[1]))
    _clamps(canvas, (4.5, minus[1]), "D11", "D12")
    canvas.wire((4.5, minus[1]), minus, (7.5, 20.5))
    canvas.wire(out, (out[0], 20.5))
    canvas.part("C11", (7.5, 19), (out[0], 19))
    canvas.part("R12", (7.5, 20.5), (out[0], 20.5))
    canvas.wire((7.5, 16.25), (7.5, 15.2))
    canvas.net((7.5, 15.2), "MID", "below")
    canvas.join(minus, out, (7.5, 19), (out[0], 19))

    y = out[1]
    canvas.part("C12", out, (14.5, y))
    canvas.part("R13", (14.5, y), (14.5, y - 2))
    canvas.net((14.5, y - 2), "MID", "below")
    canvas.wire((14.5, y), (17, y))
    minus, out = _opamp(canvas, (17, y), "U11B")
    canvas.wire(minus, (17, 19.8))
    canvas.part("R14", (14, 19.8), (17, 19.8))
    canvas.net((14, 19.8), "MID", "left")
    canvas.part("R15", (17, 19.8), (out[0], 19.8))
    canvas.wire((out[0], 19.8), out, (21.6, out[1]))
    canvas.net((21.6, out[1]), "A", "right")
    canvas.join((14.5, y), (17, 19.8), out)

    _low_pass(canvas, 9.8, "R16 R17 C13 C14 U11C R18 C15")
    _midpoint(canvas, "R19", "R20", "C16", 6.5)
    out = _follower(canvas, (6.5, 3.5), "U11D")
    canvas.wire(out, (11, out[1]))
    canvas.net((11, out[1]), "MID", "right")
    _supply(canvas, 15.5, "U11", "C17", 4, 11)
    return canvas.svg()
