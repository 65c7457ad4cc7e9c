"""A solenoid, which knocks or lifts the cage for the length of a pulse."""

from somnode.experiment.actuators.interface import Actuator
from somnode_protocol import actuators


class SolenoidActuator(Actuator):
    """The default actuator. It gives a plain pulse."""

    name = actuators.SOLENOID
    label = "solenoid"
