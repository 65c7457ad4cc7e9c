"""Where the firmware's signals come out on the 40-pin header of a Pico or Pico 2."""

from somnode_firmware.drivers import pins

# From pin 1: down the left edge, then up the right, seen from above with USB at the top.
_LEFT = "GP0 GP1 GND GP2 GP3 GP4 GP5 GND GP6 GP7 GP8 GP9 GND GP10 GP11 GP12 GP13 GND GP14 GP15"
_RIGHT = (
    "GP16 GP17 GND GP18 GP19 GP20 GP21 GND GP22 RUN "
    "GP26 GP27 AGND GP28 ADC_VREF 3V3 3V3_EN GND VSYS VBUS"
)
HEADER = dict(enumerate(f"{_LEFT} {_RIGHT}".split(), start=1))

USES = {
    "BUTTON": "Push button to ground",
    "REPL_JUMPER": "Jumper to ground; leave it open for a run",
    "SDA": "I2C data: clock and sensors",
    "SCL": "I2C clock",
    "SERVO_1": "First servo",
    "SERVO_2": "Second servo",
    "TRIGGER": "Input whose rising edges are logged",
    "SYNC": "Pulse at the start of each phase, and at random",
    "YOKE": "Each stimulus, for a yoked cage's trigger input",
    "CARD_SCK": "SD card clock",
    "CARD_MOSI": "Data to the SD card",
    "CARD_MISO": "Data from the SD card",
    "CARD_CS": "SD card select",
    "TTL": "Stimulus pulse for other equipment",
    "SOLENOID": "Stimulus pulse for the solenoid driver",
    "ADS_DOUT": "Data from the ADS1292 or ADS1299",
    "ADS_CS": "ADS select",
    "ADS_SCLK": "ADS clock",
    "ADS_DIN": "Data to the ADS",
    "ADS_DRDY": "ADS data ready",
    "ADS_RESET": "ADS reset",
    "LED": "Status LED",
    "BOARD_LED": "The Pico's own LED",
    "ANALOG_1": "EEG, by default",
    "ANALOG_2": "EMG, by default",
    "ANALOG_3": "Spare analog input",
}


def signals() -> dict[str, str]:
    """Return the pin of each of the firmware's signals, by its printed name: `{"SDA": "GP4"}`."""
    return {name: f"GP{gpio}" for name, gpio in vars(pins).items() if name.isupper()}


def position(printed: str) -> int | None:
    """Return the number on the header of a pin such as "GP4", or None if it is not there."""
    return next((number for number, name in HEADER.items() if name == printed), None)


def label(name: str) -> str:
    """Return a signal's or a supply's name in the drawings, with its pin."""
    if name == "GND":
        return "GND (any)"
    if name in HEADER.values():
        return f"{name}, pin {position(name)}"
    printed = signals()[name]
    return f"{name}: {printed}, pin {position(printed)}"
