"""A sample of the fault campaign. `benchmarks/fault_campaign.py` runs all of it."""

import pytest

import campaign
from somnode.simulation.micropython import find_micropython

pytestmark = pytest.mark.skipif(not find_micropython(), reason="needs desktop MicroPython")


@pytest.mark.parametrize("seed", range(4))
def test_a_run_goes_on_through_power_cuts_wrong_clocks_and_flipped_bits(make_bench, seed):
    faults = campaign.cut_runs(make_bench(runtime="micropython"), seed, 100)
    assert all(faults[f"flipped bits in {name}"] for name in campaign.FILES)
    assert min(faults["stimuli given"], 2 * faults["impossible times"]) > 20


def test_settings_are_wholly_old_or_wholly_new(make_bench):
    assert campaign.cut_uploads(make_bench(runtime="micropython"), 0, 100).total() == 100


def test_an_erase_leaves_each_log_whole_or_gone(make_bench):
    assert campaign.cut_erases(make_bench(runtime="micropython"), 0, 100).total() >= 100
