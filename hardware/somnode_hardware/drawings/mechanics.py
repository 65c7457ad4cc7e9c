"""Sketches of the two ways to wake an animal. Neither is to scale."""

from .canvas import BLUE, METAL, MODULE, POWER, Canvas, Point


def _callout(canvas: Canvas, words: str, at: Point, target: Point) -> None:
    left = at[0] < target[0]
    canvas.text((at[0] + (-0.15 if left else 0.15), at[1]), words, "right" if left else "left")
    canvas.arrow(at, target)


def floor_lift() -> str:
    """Return the sketch of a solenoid that lifts a cage's floor, as SVG."""
    canvas = Canvas("Floor lift, in section (not to scale)", 19, 12)
    canvas.box((4.6, 1), (13.4, 1.4), fill=METAL)
    for x in (5, 12.8):
        canvas.box((x, 1.4), (x + 0.2, 9.6), fill=MODULE)
    for x in (5.2, 12.2):
        canvas.box((x, 3.9), (x + 0.6, 4.4), fill="#555555")
    canvas.box((5.3, 4.4), (12.7, 4.7), fill=POWER)
    canvas.wire((5.3, 4.9), (5.3, 5.5), (12.7, 5.5), (12.7, 4.9), color=BLUE, dashed=True)
    canvas.box((8.1, 1.4), (9.9, 3.4), "Solenoid", METAL)
    canvas.box((8.85, 3.4), (9.15, 4.4), fill="white")
    canvas.arrow((10.6, 4.7), (10.6, 5.5))
    canvas.text((10.6, 5.9), "lift")
    canvas.box((8.6, 9.9), (9.4, 10.5), fill=METAL)
    canvas.wire((9, 9.9), (8.9, 8.6), (8.4, 7.4), (7.6, 6.6), (7.4, 6), color=BLUE)
    _callout(canvas, "Swivel on a fixed arm", (13.8, 10.2), (9.5, 10.2))
    _callout(canvas, "Slack tether", (4.2, 7.4), (8.2, 7.4))
    _callout(canvas, "Fixed wall", (13.8, 7.6), (13.05, 7.6))
    _callout(
        canvas, "Loose, light floor, with\nno gap for a toe or tail", (13.8, 4.9), (12.7, 4.55)
    )
    _callout(canvas, "Padded stops", (4.2, 4.1), (5.15, 4.1))
    _callout(canvas, "Plunger", (13.8, 3.3), (9.2, 3.7))
    _callout(canvas, "Heavy base", (3.8, 1.2), (4.55, 1.2))
    return canvas.svg()


def hanging_cage() -> str:
    """Return the sketch of a cage that two servos swing, as SVG."""
    canvas = Canvas("Hanging cage (not to scale)", 22, 12)
    for x, view in ((0.6, "From the side"), (11.6, "From above")):
        canvas.box((x, 1), (x + 9.6, 9.8), fill="white")
        canvas.text((x + 4.8, 10.3), view, size=14)
        canvas.text((x + 0.2, 1.4), "Isolation box", "left")
    canvas.box((2.2, 2.8), (6.2, 6), "Cage")
    for x in (2.4, 6):
        canvas.wire((x, 6), (x, 9.8))
    canvas.text((4.2, 8), "Four cords")
    canvas.arrow((3.2, 2.3), (5.2, 2.3), both=True)
    canvas.box((8, 2.8), (10.2, 4.2), "Servo 1", POWER)
    _linkage(canvas, (8.6, 4.2), (8.6, 4.6), (6.2, 4.6))

    canvas.box((13.2, 2.6), (17.2, 6.6), "Cage")
    canvas.box((19, 2.2), (21.2, 3.6), fill=POWER)
    canvas.text((20.1, 2.6), "Servo 1")
    _linkage(canvas, (19.6, 3.2), (19.6, 4.6), (17.2, 4.6))
    canvas.text((18.3, 4.25), "rod")
    canvas.text((19.8, 4.1), "arm", "left")
    canvas.box((16, 8.2), (18.6, 9.8), fill=POWER)
    canvas.text((17.4, 9.3), "Servo 2")
    _linkage(canvas, (16.5, 8.6), (15.2, 8.6), (15.2, 6.6))
    canvas.arrow((17.6, 5.1), (19.2, 5.1), both=True)
    canvas.arrow((14.7, 6.9), (14.7, 8.4), both=True)
    return canvas.svg()


def _linkage(canvas: Canvas, shaft: Point, elbow: Point, cage: Point) -> None:
    canvas.wire(shaft, elbow)
    canvas.wire(elbow, cage, color=BLUE)
    for pivot in (shaft, elbow, cage):
        canvas.circle(pivot, 0.12)
