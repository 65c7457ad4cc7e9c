"""The input stage for an existing amplifier, simulated in ngspice."""

import numpy as np
import pytest
from somnode_hardware.parts import PARTS


def response(simulate, **changes):
    return simulate("input_stage", "Vin in 0 0 ac 1", "ac dec 400 0.01 10k", ["vm(adc)"], **changes)


def test_band_is_flat_over_the_eeg_and_reaches_past_the_emg(simulate):
    hz, gain = response(simulate)
    db = 20 * np.log10(gain / np.interp(10, hz, gain))
    assert np.interp(10, hz, gain) == pytest.approx(0.914, abs=0.003)
    assert np.interp([0.5, 45, 120], hz, db) == pytest.approx([-0.4, 0, -1.2], abs=0.05)
    assert hz[db > -3][[0, -1]] == pytest.approx([0.153, 154], rel=0.02)


def test_nothing_folds_into_the_eeg_bands_with_less_than_32_db_of_loss(simulate):
    hz, gain = response(simulate)
    decimator = (np.sinc(hz / 256) / np.sinc(hz / 1024)) ** 2
    folds = (hz > 128) & (np.abs(hz - 256 * np.round(hz / 256)) <= 45)
    assert (gain * decimator)[folds].max() / np.interp(10, hz, gain) < 10 ** (-32 / 20)


@pytest.mark.parametrize("offset_v", [-4.5e-3, 4.5e-3])
def test_output_rests_at_mid_scale_whatever_the_amplifiers_offset(simulate, offset_v):
    _, rest = simulate("input_stage", "Vin in 0 0", "dc Vin -5 5 5", ["v(adc)"], offset_v=offset_v)
    assert rest == pytest.approx([1.65] * 3, abs=0.01)


@pytest.mark.parametrize(("resistor", "peak_v", "gain"), [("R2", 1.7, 0.914), ("R2b", 5, 0.294)])
def test_full_scale_passes_unclipped(simulate, resistor, peak_v, gain):
    bench = f"Vin in 0 sin(0 {peak_v} 20)"
    _, out = simulate("input_stage", bench, "tran 0.2m 0.2", ["v(adc)"], R2=PARTS[resistor].value)
    assert np.ptp(out) / 2 == pytest.approx(peak_v * gain, rel=0.01)


@pytest.mark.parametrize("fault_v", [-24, 24])
def test_over_voltage_is_clamped(simulate, fault_v):
    bench = f"Vin in 0 pulse(0 {fault_v} 1m 10u 10u 0.1 0.2)"
    probes = ["v(adc)", "v(shifted)", "i(Vin)"]
    _, adc, op_amp_input, amps = simulate("input_stage", bench, "tran 0.1m 0.4", probes)
    assert [adc.min(), adc.max()] == pytest.approx([0.025, 3.275], abs=0.02)
    assert np.abs(op_amp_input - 1.65).max() < 1.65 + 0.7
    assert np.abs(amps).max() < 0.55e-3
