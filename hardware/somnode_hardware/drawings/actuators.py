"""Schematics of the solenoid driver and the servos' supply."""

from schemdraw import elements

from ..header import label
from ..parts import PARTS, caption
from .canvas import BLUE, POWER, RED, Canvas, Point


def _optocoupler(canvas: Canvas, y: float, signal: str, series: str, name: str) -> None:
    """The collector comes out at (8.5, y), and the emitter at (8.5, y - 1.5)."""
    canvas.text((0.4, y + 1.3), label(signal), "left", BLUE)
    canvas.wire((0.8, y + 0.9), (0.8, y), (2, y))
    canvas.circle((0.8, y + 0.9), 0.09)
    canvas.part(series, (2, y), (5.5, y))
    canvas.box((5.5, y - 2), (8.5, y + 0.5))
    canvas.text((7, y - 0.75), caption(name), size=11)
    canvas.pin_labels(5.5, "left", {y: "1 A", y - 1.5: "2 K"})
    canvas.pin_labels(8.5, "right", {y: "C 4", y - 1.5: "E 3"})
    canvas.wire((5.5, y - 1.5), (4.8, y - 1.5), (4.8, y - 2))
    canvas.ground((4.8, y - 2))


def _shunt(canvas: Canvas, name: str, at: Point) -> None:
    canvas.part(name, at, (at[0], at[1] - 2))
    canvas.actuator_ground((at[0], at[1] - 2))


def _timer(canvas: Canvas, x: float, name: str, capacitor: str) -> None:
    canvas.box((x, 12), (x + 3.6, 17))
    canvas.text((x + 1.8, 14.4), caption(name), size=11)
    canvas.text((x + 2.7, 16.7), "8 VDD", size=11)
    canvas.wire((x + 2.7, 17), (x + 2.7, 18))
    canvas.rail((x + 2.7, 18), "VT")
    canvas.text((x + 0.8, 12.3), "1 GND", size=11)
    canvas.actuator_ground((x + 0.8, 12))
    canvas.text((x + 2.7, 12.3), "5 CONT", size=11)
    _shunt(canvas, capacitor, (x + 2.7, 12))


def _inlet(canvas: Canvas, y: float, supply: str, fuse: str, capacitor: str) -> None:
    canvas.box((0.4, y - 2.4), (2.6, y + 0.4), f"{PARTS[supply].marking}\nsupply", POWER)
    canvas.pin_labels(2.6, "right", {y: "+", y - 2: "0 V"})
    canvas.part(fuse, (2.6, y), (5.5, y))
    canvas.wire((2.6, y - 2), (3.4, y - 2))
    canvas.actuator_ground((3.4, y - 2))
    _shunt(canvas, capacitor, (5.5, y))
    canvas.wire((5.5, y), (5.5, y + 1))
    canvas.rail((5.5, y + 1), "V+")
    canvas.join((5.5, y))


def _ground_key(canvas: Canvas) -> None:
    canvas.ground((0.8, 1.5))
    canvas.text((1.3, 1), "Pico's GND", "left")
    canvas.actuator_ground((4.4, 1.5))
    canvas.text((4.9, 1), "Supply's 0 V. Never join the two.", "left", RED)


def solenoid_driver() -> str:
    """Return the schematic of the solenoid driver and its limit on on-time, as SVG."""
    canvas = Canvas("Solenoid driver with a limit on on-time", 26, 20.5)
    _optocoupler(canvas, 16, "SOLENOID", "R22", "U21")
    canvas.part("R21", (2, 16), (2, 14))
    canvas.ground((2, 14))
    canvas.wire((8.5, 14.5), (9.2, 14.5))
    canvas.actuator_ground((9.2, 14.5))
    canvas.part("R23", (9.5, 16), (9.5, 18), "left")
    canvas.rail((9.5, 18), "VT")
    canvas.wire((8.5, 16), (11, 16))
    canvas.wire((10.3, 16), (10.3, 15.2), (11, 15.2))

    _timer(canvas, 11, "U22", "C22")
    canvas.pin_labels(11, "left", {16: "6 THRES", 15.2: "2 TRIG"})
    canvas.pin_labels(14.6, "right", {16: "DISCH 7", 13: "OUT 3"})
    canvas.text((11.9, 16.7), "4 RESET", size=11)
    canvas.wire((11.9, 17), (11.9, 18))
    canvas.rail((11.9, 18), "VT")
    canvas.wire((14.6, 16), (19, 16))
    canvas.wire((18.3, 16), (18.3, 15.2), (19, 15.2))
    canvas.part("R24", (16, 16), (16, 18))
    canvas.rail((16, 18), "VT")
    _shunt(canvas, "C21", (16, 16))
    canvas.wire((14.6, 13), (19, 13))

    _timer(canvas, 19, "U23", "C23")
    canvas.pin_labels(19, "left", {16: "6 THRES", 15.2: "2 TRIG", 13: "4 RESET"})
    canvas.pin_labels(22.6, "right", {15.2: "OUT 3", 13: "DISCH 7"})
    canvas.text((22.8, 13), "leave open", "left", size=11)
    canvas.wire((22.6, 15.2), (23.6, 15.2))
    canvas.net((23.6, 15.2), "DRIVE", "right")
    canvas.join((2, 16), (9.5, 16), (10.3, 16), (16, 16), (18.3, 16))

    _inlet(canvas, 7.5, "coil supply", "F21", "C24")
    canvas.part("R27", (5.5, 7.5), (9, 7.5))
    canvas.wire((9, 8.5), (9, 7.5), (11.5, 7.5))
    canvas.rail((9, 8.5), "VT")
    _shunt(canvas, "C25", (9, 7.5))
    _shunt(canvas, "C26", (11.5, 7.5))
    canvas.join((9, 7.5))
    _switch(canvas)
    _ground_key(canvas)
    return canvas.svg()


def _switch(canvas: Canvas) -> None:
    fet = canvas.place(elements.NFet().reverse().anchor("drain"), (21, 4.2))
    gate, source = ((x, y) for x, y in (fet.absanchors["gate"], fet.absanchors["source"]))
    canvas.text((21.4, 3.4), f"{caption('Q21')}\n1 gate, 2 drain, 3 source", "left", size=11)
    canvas.actuator_ground(source)
    tee = (17.5, gate[1])
    canvas.part("R25", (14.5, gate[1]), tee)
    canvas.net((14.5, gate[1]), "DRIVE", "left")
    canvas.wire(tee, gate)
    _shunt(canvas, "R26", tee)

    canvas.rail((16, 8.5), "V+")
    canvas.wire((16, 8.5), (16, 7.5), (16.8, 7.5))
    canvas.box((16.8, 7), (19.8, 8), f"{caption('S21')}\non the coil", POWER)
    canvas.wire((19.8, 7.5), (23, 7.5))
    canvas.part("L21", (21, 7.5), (21, 4.8), "left")
    canvas.part("D21", (23, 4.8), (23, 7.5))
    canvas.wire((23, 4.8), (21, 4.8), (21, 4.2))
    canvas.join(tee, (21, 7.5), (21, 4.8))


def servo_power() -> str:
    """Return the schematic of the servos' supply and isolation, as SVG."""
    canvas = Canvas("Servo power and isolation", 20, 20)
    channels = ((16.4, "SERVO_1 R31 U31 R32 M31"), (10, "SERVO_2 R33 U32 R34 M32"))
    for y, names in channels:
        signal, series, coupler, pull_down, servo = names.split()
        _optocoupler(canvas, y, signal, series, coupler)
        canvas.wire((8.5, y), (14, y))
        canvas.wire((10, y), (10, y + 0.7))
        canvas.rail((10, y + 0.7), "V+")
        canvas.wire((8.5, y - 1.5), (14, y - 1.5))
        _shunt(canvas, pull_down, (10, y - 1.5))
        canvas.join((10, y), (10, y - 1.5))
        canvas.box((14, y - 2.8), (19.2, y + 0.5), fill=POWER)
        canvas.text((16.6, y + 0.85), caption(servo))
        leads = {y: "+ (red)", y - 1.5: "signal (orange or white)", y - 2.3: "0 V (brown or black)"}
        canvas.pin_labels(14, "left", leads)
        canvas.wire((14, y - 2.3), (13.2, y - 2.3))
        canvas.actuator_ground((13.2, y - 2.3))
    _inlet(canvas, 4.8, "servo supply", "F31", "C31")
    _ground_key(canvas)
    return canvas.svg()
