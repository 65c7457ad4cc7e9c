"""A white page on which schemdraw symbols are placed by coordinates, so no font moves them."""

from typing import Literal

import schemdraw
from schemdraw import elements
from schemdraw.segments import Segment, SegmentCircle, SegmentPoly, SegmentText, SegmentType

from ..parts import PARTS

Point = tuple[float, float]
Align = Literal["left", "center", "right"]

BLACK, RED, BLUE, GREY = "#111111", "#c22e1f", "#1f5fb0", "#666666"
PICO, MODULE, POWER, METAL = "#dff0dc", "#e6eefa", "#fdebd3", "#dddddd"

_SYMBOLS = {
    "R": elements.ResistorIEC,
    "C": elements.Capacitor,
    "D": elements.Diode,
    "L": elements.Inductor2,
    "F": elements.Fuse,
}


class Canvas:
    """One drawing with a title. Coordinates run right and up from the bottom left corner."""

    def __init__(self, title: str, width: float, height: float) -> None:
        self.drawing = schemdraw.Drawing(canvas="svg", show=False, lw=1.4, color=BLACK, margin=0)
        self.shape((0, 0), (width, 0), (width, height), (0, height), fill="white", edge="white")
        self.text((0.4, height - 0.6), title, "left", size=17)
        self.text((width - 0.4, 0.35), "somnode: not yet built", "right", GREY, 10)

    def svg(self) -> str:
        """Return the finished drawing as SVG."""
        return self.drawing.get_imagedata("svg").decode() + "\n"

    def _draw(self, segment: SegmentType) -> None:
        element = elements.Element()
        element.segments.append(segment)
        self.place(element, (0, 0))

    def place(self, element: elements.Element, at: Point) -> elements.Element:
        """Add a symbol with its anchor at a point, and return it."""
        return self.drawing.add(element.at(at).theta(0))

    def text(
        self, at: Point, words: str, align: Align = "center", color: str = BLACK, size: float = 12
    ) -> None:
        """Write one or more lines, centred in height on a point."""
        lines = words.split("\n")
        for row, line in enumerate(lines):
            y = at[1] + ((len(lines) - 1) / 2 - row) * size / 29
            self._draw(
                SegmentText(
                    (at[0], y),
                    line,
                    align=(align, "center"),
                    color=color,
                    fontsize=size,
                    font="sans-serif",
                )
            )

    def wire(self, *points: Point, color: str = BLACK, dashed: bool = False) -> None:
        """Draw a line through the points."""
        self._draw(Segment(points, color=color, ls="--" if dashed else "-", zorder=2))

    def arrow(self, start: Point, end: Point, both: bool = False) -> None:
        """Draw a grey arrow, with a head at its end or at both."""
        self._draw(Segment((start, end), color=GREY, arrow="<->" if both else "->", zorder=2))

    def shape(self, *corners: Point, fill: str, edge: str = BLACK) -> None:
        """Draw a filled polygon behind everything else."""
        self._draw(SegmentPoly(corners, color=edge, fill=fill, zorder=0))

    def box(self, corner: Point, opposite: Point, words: str = "", fill: str = MODULE) -> None:
        """Draw a filled rectangle, with any words in its middle."""
        (left, bottom), (right, top) = corner, opposite
        self.shape(corner, (right, bottom), opposite, (left, top), fill=fill)
        if words:
            self.text(((left + right) / 2, (bottom + top) / 2), words)

    def circle(self, at: Point, radius: float, fill: str = "white") -> None:
        """Draw a filled circle on top of the wires."""
        self._draw(SegmentCircle(at, radius, color=BLACK, fill=fill, zorder=3))

    def join(self, *points: Point) -> None:
        """Draw a junction dot at each point."""
        for point in points:
            self.circle(point, 0.07, BLACK)

    def part(self, name: str, start: Point, end: Point, side: Align = "right") -> None:
        """Draw a listed part with two leads, and its caption.

        A diode's anode and an electrolytic's plus are at `start`.
        """
        part = PARTS[name]
        symbol: elements.Element2Term = _SYMBOLS[name[0]]()
        if part.kind.startswith("Electrolytic"):
            symbol = elements.Capacitor2(polar=True)
        elif "LED" in part.kind:
            symbol = elements.LED()  # type: ignore[no-untyped-call]
        self.drawing.add(symbol.endpoints(start, end))
        x, y = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2
        if start[1] == end[1]:
            self.text((x, y + (1.1 if "LED" in part.kind else 0.55)), f"{name} {part.marking}")
        else:
            # One text for both lines, so that the test for stale drawings sees them as a pair.
            self._draw(
                SegmentText(
                    (x + (0.5 if side == "right" else -0.5), y),
                    f"{name}\n{part.marking}",
                    align=("left" if side == "right" else "right", "center"),
                    fontsize=12,
                    font="sans-serif",
                )
            )

    def ground(self, at: Point) -> None:
        """Draw the symbol of the Pico's ground."""
        self.place(elements.Ground(), at)

    def actuator_ground(self, at: Point) -> None:
        """Draw the symbol of the actuator supply's 0 V, which is never joined to the Pico's."""
        self.place(elements.GroundSignal().color(RED), at)

    def rail(self, at: Point, name: str) -> None:
        """Draw a named supply rail."""
        x, y = at
        self.wire((x - 0.25, y), (x + 0.25, y), color=RED)
        self.text((x, y + 0.3), name, color=RED)

    def net(self, at: Point, name: str, side: Literal["left", "right", "below"]) -> None:
        """Draw a terminal. Those with the same name are joined."""
        x, y = at
        self.circle(at, 0.09)
        if side == "below":
            self.text((x, y - 0.4), name, color=BLUE)
        elif side == "left":
            self.text((x - 0.25, y), name, "right", BLUE)
        else:
            self.text((x + 0.25, y), name, "left", BLUE)

    def pin_labels(self, x: float, edge: Literal["left", "right"], names: dict[float, str]) -> None:
        """Name the pins along one upright edge of a box, by their heights."""
        for y, name in names.items():
            self.text((x + (0.15 if edge == "left" else -0.15), y), name, edge, size=11)
