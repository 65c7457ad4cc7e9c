"""Every component's value, part number and price. Drawings, netlists and lists all read this."""

from dataclasses import dataclass

# No milli: capacitors are sold as 1000 µF, not 1 mF.
_PREFIXES = ((1e6, "M"), (1e3, "k"), (1.0, ""), (1e-6, "µ"), (1e-9, "n"))


@dataclass(frozen=True)
class Part:
    """A component. `number` is an example of a part number, and `tolerance` a share of `value`."""

    kind: str
    number: str
    price_usd: float
    value: float | None = None
    unit: str = ""
    tolerance: float = 0.0

    @property
    def marking(self) -> str:
        """What a schematic writes beside the symbol."""
        if self.value is None:
            return self.number
        scale, prefix = next(each for each in _PREFIXES if self.value >= each[0])
        return f"{self.value / scale:g} {prefix}{self.unit}"


def resistor(ohms: float) -> Part:
    """Return a 1 % metal film resistor."""
    scale, letter = next(each for each in _PREFIXES if ohms >= each[0])
    whole, _, fraction = f"{ohms / scale:g}".partition(".")
    number = f"Yageo MFR-25FBF52-{whole}{letter.upper() or 'R'}{fraction}"
    return Part("Resistor, 1 %, 0.25 W", number, 0.1, ohms, "Ω", 0.01)


def film(farads: float) -> Part:
    """Return a 5 % film capacitor."""
    number = {
        10e-9: "B32529C0103J",
        22e-9: "B32529C0223J",
        47e-9: "B32529C0473J",
        100e-9: "B32529C0104J",
        220e-9: "B32529C0224J",
        1e-6: "B32529C0105J",
    }[farads]
    return Part("Film capacitor, 5 %, 63 V", f"TDK {number}", 0.4, farads, "F", 0.05)


def electrolytic(farads: float) -> Part:
    """Return an electrolytic capacitor."""
    number = {47e-6: "EEU-FR1E470", 1000e-6: "EEU-FR1E102"}[farads]
    return Part("Electrolytic capacitor, 25 V", f"Panasonic {number}", 0.6, farads, "F", 0.2)


_CLAMP = Part("Low-leakage diode", "1N3595", 0.3)
_OPTOCOUPLER = Part("Optocoupler, DIP-4", "LTV-817B", 0.4)
_TIMER = Part("CMOS timer, DIP-8", "TLC555CP", 0.9)
_STRIPBOARD = Part("Solderable breadboard", "Adafruit 1609", 4.5)

# Keys with a digit are references on the drawings. The others are bought whole.
GROUPS: dict[str, dict[str, Part]] = {
    "Every cage": {
        "pico": Part("Raspberry Pi Pico H, or a Pico 2; not a W", "SC0917", 5),
        "isolator": Part("Full-speed USB isolator with isolated power", "Olimex USB-ISO", 35),
        "usb": Part("USB cables and a 5 V USB supply", "any", 12),
        "box": Part("Opaque metal box", "Hammond 1590D", 25),
    },
    "Input stage, for each amplifier channel": {
        "R1": resistor(47e3),
        "R2": resistor(1e6),
        "R2b": resistor(20e3),
        "R3": resistor(1e6),
        "R4": resistor(10e3),
        "R5": resistor(10e3),
        "R6": resistor(33e3),
        "R7": resistor(33e3),
        "R8": resistor(470),
        "C1": film(1e-6),
        "C2": electrolytic(47e-6),
        "C3": film(47e-9),
        "C4": film(22e-9),
        "C5": film(10e-9),
        "C6": film(100e-9),
        "D1": _CLAMP,
        "D2": _CLAMP,
        "U1": Part("Dual op-amp, DIP-8", "MCP6002-I/P", 0.5),
        "socket": Part("BNC panel socket", "Amphenol 31-221-RFX", 3),
        "input board": _STRIPBOARD,
    },
    "ADS module": {
        "ads": Part("Module with 3.3 V logic", "ADS1292 or ADS1292R; ADS1299 costs more", 50),
        **{f"R{number}": resistor(100e3) for number in range(51, 56)},
    },
    "Piezo sensor": {
        "film": Part("PVDF sensor strip", "TE 10184000-01", 30, 7.3e-9, "F"),
        "R11": resistor(100e3),
        "R12": Part("Resistor, 5 %", "Vishay VR37000001006JA100", 1, 100e6, "Ω", 0.05),
        "R13": resistor(470e3),
        "R14": resistor(10e3),
        "R15": resistor(470e3),
        "R16": resistor(100e3),
        "R17": resistor(100e3),
        "R18": resistor(470),
        "R19": resistor(10e3),
        "R20": resistor(10e3),
        "C11": film(10e-9),
        "C12": film(1e-6),
        "C13": film(220e-9),
        "C14": film(100e-9),
        "C15": film(10e-9),
        "C16": electrolytic(47e-6),
        "C17": film(100e-9),
        "D11": _CLAMP,
        "D12": _CLAMP,
        "U11": Part("Quad op-amp, DIP-14", "MCP6004-I/P", 0.7),
        "piezo board": _STRIPBOARD,
    },
    "Solenoid driver": {
        "R21": resistor(4.7e3),
        "R22": resistor(470),
        "R23": resistor(10e3),
        "R24": resistor(820e3),
        "R25": resistor(470),
        "R26": resistor(4.7e3),
        "R27": resistor(47),
        "C21": film(1e-6),
        "C22": film(10e-9),
        "C23": film(10e-9),
        "C24": electrolytic(1000e-6),
        "C25": electrolytic(47e-6),
        "C26": film(100e-9),
        "D21": Part("Flyback diode, 3 A", "1N5401", 0.3),
        "Q21": Part("N-channel MOSFET, 55 V, TO-220", "IRLZ44N", 1.5),
        "U21": _OPTOCOUPLER,
        "U22": _TIMER,
        "U23": _TIMER,
        "F21": Part("Slow fuse, 5 x 20 mm, in a holder", "Littelfuse 0218002", 3, 2, "A"),
        "S21": Part("Thermal switch, opens at 70 °C", "KSD9700", 1),
        "L21": Part("Push solenoid, 10 mm stroke; size it to the floor", "Adafruit 413", 15),
        "coil supply": Part("Desktop supply, 5 A", "Mean Well GST60A12-P1J", 20, 12, "V"),
        "driver board": _STRIPBOARD,
    },
    "Two servos": {
        "R31": resistor(470),
        "R32": resistor(2.2e3),
        "R33": resistor(470),
        "R34": resistor(2.2e3),
        "C31": electrolytic(1000e-6),
        "U31": _OPTOCOUPLER,
        "U32": _OPTOCOUPLER,
        "F31": Part("Slow fuse, 5 x 20 mm, in a holder", "Littelfuse 0218004", 3, 4, "A"),
        "M31": Part("Metal-geared servo", "MG996R", 10),
        "M32": Part("Metal-geared servo", "MG996R", 10),
        "servo supply": Part("Desktop supply, 6 A", "Mean Well GST60A05-P1J", 20, 5, "V"),
        "servo board": _STRIPBOARD,
    },
    "Optional peripherals": {
        "clock": Part("DS3231 clock, with a CR1220 cell", "Adafruit 3013", 19),
        "climate": Part("BME280 temperature and humidity sensor", "Adafruit 2652", 15),
        "light": Part("VEML7700 light sensor", "Adafruit 4162", 5),
        "card": Part("3.3 V microSD socket, with a card", "Adafruit 4682", 12),
        "S41": Part("Push button", "B3F-1000", 0.4),
        "D41": Part("Red LED, 3 mm", "WP710A10ID", 0.3),
        "R41": resistor(2.2e3),
        "R42": resistor(470),
        "R43": resistor(470),
        "R44": resistor(470),
        "R44b": resistor(2.7e3),
        "R45": resistor(4.7e3),
        "R46": resistor(470),
    },
}
PARTS = {name: part for group in GROUPS.values() for name, part in group.items()}


def is_reference(name: str) -> bool:
    """Return whether a part's name is a reference on the drawings, such as "R1"."""
    return any(character.isdigit() for character in name)


def caption(name: str) -> str:
    """Return a part's name with its marking, as a drawing shows it."""
    return f"{name} {PARTS[name].marking}"
