"""The actuators that can give a stimulus. A new one is a file here, and a line in `ACTUATORS`."""

from somnode.experiment.actuators.interface import Actuator, Disturbance
from somnode.experiment.actuators.servo import ServoActuator
from somnode.experiment.actuators.solenoid import SolenoidActuator
from somnode.experiment.actuators.ttl import TtlActuator
from somnode.model.settings import StimulusSettings

# By the `type` of a stimulus. The self-test tries them in this order, and the app offers the first
# for a new stimulus.
ACTUATORS: dict[str, Actuator] = {
    actuator.name: actuator
    for actuator in (
        SolenoidActuator(),
        ServoActuator(),
        TtlActuator(),
    )
}


def actuator_of(stimulus: StimulusSettings) -> Actuator:
    """Return the actuator that gives a stimulus."""
    return ACTUATORS[stimulus["type"]]


def disturbance_of(pulse_ms: int, angle_deg: int = 0) -> Disturbance:
    """Return what a stimulus does to a simulated animal, from what a virtual board reports of it.

    That is its length and its angle, so whatever has no angle acts as a solenoid does.
    """
    actuator = ServoActuator if angle_deg else SolenoidActuator
    return ACTUATORS[actuator.name].disturbance(pulse_ms, angle_deg)
