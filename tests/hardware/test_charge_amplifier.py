"""The piezo sensor's charge amplifier, simulated in ngspice."""

import numpy as np
import pytest
from somnode_hardware.parts import PARTS


def test_breathing_passes_and_mains_does_not(simulate):
    bench = f"Vin in 0 0 ac {1e-12 / PARTS['film'].value}"
    hz, volts_per_pc = simulate("piezo", bench, "ac dec 400 0.01 1k", ["vm(adc)"])
    db = 20 * np.log10(volts_per_pc / np.interp(3, hz, volts_per_pc))
    assert np.interp(3, hz, volts_per_pc) == pytest.approx(4.8e-3, rel=0.01)
    assert hz[db > -3][[0, -1]] == pytest.approx([0.4, 11.1], rel=0.02)
    assert np.interp([50, 60], hz, db) == pytest.approx([-27, -30], abs=0.3)


@pytest.mark.parametrize("offset_v", [-4.5e-3, 4.5e-3])
def test_offset_and_leakage_leave_the_output_near_mid_scale(simulate, offset_v):
    changes = {"offset_v": offset_v, "leak_a": 100e-12}
    _, rest = simulate("piezo", "Vin in 0 0", "dc Vin -1 1 1", ["v(adc)"], **changes)
    assert rest == pytest.approx([1.65] * 3, abs=0.23)


@pytest.mark.parametrize("jolt_v", [-100, 100])
def test_a_jolt_is_clamped_and_the_output_recovers(simulate, jolt_v):
    bench = f"Vin in 0 pulse(0 {jolt_v} 1m 10u 10u 0.1 100)"
    probes = ["v(adc)", "v(sum)", "i(Vin)"]
    seconds, adc, op_amp_input, amps = simulate("piezo", bench, "tran 2m 10", probes)
    assert [adc.min(), adc.max()] == pytest.approx([0.025, 3.275], abs=0.02)
    assert np.abs(op_amp_input - 1.65).max() < 1.65 + 0.7
    assert np.abs(amps).max() < 1.1e-3
    assert np.abs(adc[seconds > 9] - 1.65).max() < 0.05
