"""PIO programs. `asm_pio` supplies the names that they use, and they have no types."""

# mypy: ignore-errors
# ruff: noqa: F821

from rp2 import PIO, asm_pio

ONE_SHOT_HZ = 10000
TRAIN_CYCLES = 6
ADS_HZ = 4000000


@asm_pio(set_init=PIO.OUT_LOW, out_shiftdir=PIO.SHIFT_RIGHT)
def one_shot() -> None:
    """Give one pulse for each word, and then rest."""
    # The word is the width in ms, less one. Nine bits cap that at 512 ms, and over 100 ms of rest
    # follows. Raising the pin takes a cycle, so it is one of the ten in each pass of the loop.
    pull()
    out(x, 9)
    label("high")
    set(pins, 1)[8]
    jmp(x_dec, "high")
    set(pins, 0)
    set(y, 31)
    label("rest")
    jmp(y_dec, "rest")[31]


@asm_pio(set_init=PIO.OUT_LOW, out_shiftdir=PIO.SHIFT_RIGHT)
def train() -> None:
    """Give a train of pulses for each pair of words."""
    # The first word is the pulses less one. The second is a word for `one_shot`, and above its
    # nine bits, the cycles from a fall to the next rise less TRAIN_CYCLES.
    pull()
    out(y, 13)
    pull()
    mov(isr, osr)
    label("pulse")
    mov(osr, isr)
    out(x, 9)
    label("high")
    set(pins, 1)[8]
    jmp(x_dec, "high")
    set(pins, 0)
    out(x, 16)
    label("low")
    jmp(x_dec, "low")
    jmp(y_dec, "pulse")


@asm_pio()
def rising_edges() -> None:
    """Count the rising edges on a pin."""
    # X counts down, and Python has it pushed when it wants to know.
    wait(0, pin, 0)
    wait(1, pin, 0)
    jmp(x_dec, "next")
    label("next")
    nop()


@asm_pio(sideset_init=PIO.OUT_LOW, autopush=True, push_thresh=8)
def ads_frames() -> None:
    """Clock a frame out of an ADS129x at each fall of DRDY."""
    # The one word that it is given is the bits in a frame, less one. SPI mode 1, at 1 MHz.
    pull()
    wrap_target()
    mov(x, osr)
    wait(1, pin, 4)
    wait(0, pin, 4)
    label("bit")
    nop().side(1)[1]
    in_(pins, 1).side(0)
    jmp(x_dec, "bit")
