"""Gives the tests of the circuits a way to run ngspice."""

import shutil
import sys
from pathlib import Path

import pytest

# somnode_hardware is not installed with the wheel.
sys.path.insert(0, str(Path(__file__).parents[2] / "hardware"))

from somnode_hardware import ngspice


@pytest.fixture
def simulate():
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed, so the circuits cannot be simulated")
    return ngspice.simulate
