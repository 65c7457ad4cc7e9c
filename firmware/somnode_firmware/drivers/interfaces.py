"""What the node asks of a board's drivers. For type checking only: never copied to a board."""

from typing import TYPE_CHECKING, Any, Protocol

from somnode_firmware.native import ptr16

if TYPE_CHECKING:
    from somnode_protocol.fields import Map


class Input(Protocol):
    @property
    def kind(self) -> str: ...

    @property
    def behind(self) -> bool:
        """Whether another tick was already waiting when the last was read."""

    @property
    def stalled(self) -> bool: ...

    def missed_ticks(self) -> int:
        """Return how many ticks were lost since the last call."""

    def read(self, frames: ptr16) -> bool:
        """Fill `frames` with the next tick, if all of it has arrived. Never waits."""

    def age_ms(self) -> int:
        """Return the time since the last sample of the tick that was last read."""

    def restart(self) -> None:
        """Drop what is waiting: the next frame is a run's first."""

    def maintain(self) -> None:
        """Do the upkeep that may allocate or wait."""

    def test_leads(self, on: bool) -> None: ...

    def describe(self) -> "Map": ...


class Outputs(Protocol):
    @property
    def kinds(self) -> tuple[str, ...]:
        """The types of stimulus that this board can give."""

    def give(self, kind: str, pulse_ms: int, angle_deg: int) -> None:
        """Start a pulse that ends without any further call."""

    def play(self, kind: str, steps: bytes, angle_deg: int, variation: int) -> None:
        """Start a pattern. A `variation` other than 0 picks its first step and its signs."""

    def train(self, kind: str, pulse_ms: int, period_us: int, pulses: int) -> None:
        """Start a train of pulses, which ends without any further call."""

    def cut(self, kind: str) -> None:
        """End the train now."""

    def signal_partner(self, code: int) -> None:
        """Send a yoked cage this many edges."""

    @property
    def shakes(self) -> bool:
        """Whether a stimulus can put an artefact into the signal."""

    def off(self) -> None: ...


class Port(Protocol):
    def read(self) -> bytes:
        """Return what has arrived. Never waits."""

    def write(self, data: bytes) -> None: ...


class Flash(Protocol):
    @property
    def folder(self) -> str: ...

    def free_bytes(self) -> int: ...


class Slot(Protocol):
    def mount(self) -> str:
        """Return the card's folder. Raises OSError("no card") if there is none."""

    def unmount(self) -> None: ...


class I2c(Protocol):
    def readfrom(self, address: int, count: int, /) -> bytes: ...
    def writeto(self, address: int, data: bytes, /) -> object: ...
    def readfrom_mem(self, address: int, register: int, count: int, /) -> bytes: ...
    def writeto_mem(self, address: int, register: int, data: bytes, /) -> object: ...


class Sensor(Protocol):
    """A chip that measures the cage's surroundings."""

    name: str

    def begin(self) -> None:
        """Start a measurement."""

    def read(self) -> dict[str, float]:
        """Return the measurement, under the names in `records.READINGS`."""


class Spi(Protocol):
    def init(self, *, baudrate: int) -> object: ...
    def read(self, count: int, fill: int, /) -> bytes: ...
    def readinto(self, buffer: Any, fill: int, /) -> object: ...
    def write(self, data: Any, /) -> object: ...


class Pwm(Protocol):
    def duty_ns(self, value: int, /) -> object: ...


class Converter(Protocol):
    """Writes round the first `size` bytes of `buffer`. `offset` is where it has got to."""

    @property
    def buffer(self) -> bytearray: ...
    def reserve(self, size: int) -> None: ...
    def start(self, size: int) -> None: ...
    def offset(self) -> int: ...
    def faulty(self) -> bool: ...
    def stop(self) -> None: ...


class Adc(Converter, Protocol):
    @property
    def words(self) -> ptr16: ...
    def select(self, inputs: list[int], conversions_hz: int) -> None: ...


class AdsPort(Converter, Protocol):
    frame_bytes: int

    def exchange(self, data: bytes) -> bytes: ...
    def wait_ms(self, milliseconds: int) -> None: ...


class Hardware(Protocol):
    leaving: str | None

    def configure(self, wiring: "Map") -> None:
        """Make `input` the one that the settings describe."""

    def find_front_end(self) -> str | None: ...
    def now_ms(self) -> int: ...
    def is_computer_time(self, utc_ms: int) -> bool:
        """Whether a virtual board's own computer has this time. A real board has no computer."""

    def pressed(self) -> bool: ...
    def light(self, on: bool) -> None: ...

    def trigger_count(self) -> int:
        """Return the rising edges so far, modulo 2**16."""

    def settled_count(self) -> int:
        """Return the same, once any burst from a partner is over."""

    @property
    def boot_cause(self) -> int: ...
    @property
    def card(self) -> Slot | None: ...
    @property
    def i2c(self) -> I2c | None: ...
    @property
    def board_id(self) -> str: ...
    @property
    def model(self) -> str: ...
    @property
    def input(self) -> Input: ...
    @property
    def outputs(self) -> Outputs: ...
    @property
    def port(self) -> Port: ...
    @property
    def flash(self) -> Flash: ...
