"""The Markdown pages that are generated: the pin map and the parts list."""

from collections import defaultdict

from .header import HEADER, USES, position, signals
from .parts import GROUPS, Part, is_reference

_NOTICE = "<!-- Written by hardware/generate.py. Do not edit. -->"


def pin_map() -> str:
    """Return the page that lists the pins."""
    grounds = ", ".join(str(number) for number, name in HEADER.items() if name == "GND")
    lines = [
        _NOTICE,
        "# Pin map\n",
        "The same on a Pico and a Pico 2. Put no more than 3.3 V on a signal pin.\n",
        "![The Pico's header, with somnode's signals](drawings/pin-map.svg)\n",
        "| Signal | GPIO | Header pin | Use |",
        "|---|---|---|---|",
    ]
    for name, printed in signals().items():
        lines.append(f"| `{name}` | {printed} | {position(printed) or 'none'} | {USES[name]} |")
    lines += [
        f"| 3V3 | | {position('3V3')} | Supply for input stages and peripherals |",
        f"| VBUS | | {position('VBUS')} | 5 V from USB |",
        f"| AGND | | {position('AGND')} | Ground for input stages |",
        f"| GND | | {grounds} | Ground for everything else on the Pico's side |",
    ]
    return "\n".join(lines) + "\n"


def parts_list() -> str:
    """Return the page that lists the parts, with their estimated prices."""
    lines = [
        _NOTICE,
        "# Parts\n",
        "Prices are estimates in US dollars, not quotes. Part numbers are examples, and none has",
        "been checked against a catalogue: order by the description, and take any equivalent.",
        "Wire, electrodes, the tether and the [mechanics](mechanics.md) are not counted.",
        "A reference that ends in `b` is an alternative to the one without it.",
    ]
    for title, group in GROUPS.items():
        alike: dict[Part, list[str]] = defaultdict(list)
        for name, part in group.items():
            alike[part].append(name)
        lines += [
            f"\n## {title}\n",
            "| Reference | Count | Part | Value | Part number | Each, estimated |",
            "|---|---|---|---|---|---|",
        ]
        for part, names in alike.items():
            references = ", ".join(filter(is_reference, names))
            value = part.marking if part.value else ""
            cells = (references, len(names), part.kind, value, part.number, f"{part.price_usd:.2f}")
            lines.append(f"| {' | '.join(map(str, cells))} |")
        lines.append(f"\nEstimated total: ${sum(part.price_usd for part in group.values()):.0f}.")
    return "\n".join(lines) + "\n"


PAGES = {"pins.md": pin_map, "parts.md": parts_list}
