"""The kinds of actuator, and what each can do. The board and the host both read this table.

A new actuator takes a line in `ACTUATORS`, and a driver that `drivers/pico/outputs.py` lists.
"""

SOLENOID = "solenoid"
TTL = "ttl"
SERVO = "servo"
SYNC = "sync"  # an output, and never a stimulus

# A step of a pattern is three bytes: its length in units of STEP_MS, and then each of two
# positions in percent of the angle, plus STEP_CENTRE.
STEP_BYTES = 3
STEP_MS = 10
STEP_CENTRE = 100
SERVO_RETURN_MS = 400


class Actuator:
    """What one kind of actuator can do. Every kind can give a single pulse.

    One that `moves` needs an `angle_deg` and may follow a pattern of `steps`. One that `trains`
    may give a train of pulses. One that `shakes` the cage puts an artefact into the signal.
    `return_ms` is how long it takes to come to rest after a pulse.
    """

    def __init__(
        self,
        name: str,
        moves: bool = False,
        trains: bool = False,
        shakes: bool = True,
        return_ms: int = 0,
    ) -> None:
        self.name = name
        self.moves = moves
        self.trains = trains
        self.shakes = shakes
        self.return_ms = return_ms


# A log names an actuator by its index here, so a new one goes last.
ACTUATORS = (
    Actuator(SOLENOID),
    Actuator(TTL, trains=True, shakes=False),
    Actuator(SERVO, moves=True, return_ms=SERVO_RETURN_MS),
)
NAMES = tuple(each.name for each in ACTUATORS)


def named(name: str) -> Actuator:
    """Return the actuator of a name in `NAMES`. The sync output counts as a plain pulse."""
    return Actuator(SYNC) if name == SYNC else ACTUATORS[NAMES.index(name)]
