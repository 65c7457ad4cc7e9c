"""Runs first after any reset. A soft reset leaves a pin as it was, even in mid-pulse."""

from machine import Pin

# The solenoid, TTL, sync, servos and yoke. A test holds these to `drivers/pins.py`.
for number in (15, 14, 9, 6, 7, 1):
    Pin(number, Pin.OUT, value=0)
