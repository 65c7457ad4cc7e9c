"""Piezo templates that need no training. They were fitted to simulated animals alone."""

from somnode.model.template_body import PiezoModel, TemplateBody
from somnode_protocol import piezo
from somnode_protocol.timebase import RATE_HZ

# In bins of 0.125 Hz.
_BREATH_BINS = {"mouse": [7, 42], "rat": [6, 28]}
_WEIGHTS_Q8 = [-270, 1200, 60, 60, 0, 0, 1500, -270]
_BIAS_Q8 = -760
_FILTER_Q8 = [-144, -41, -88, -184, 0, -44]
_WAKING_Q8 = 1152  # 13.5 dB

SPECIES = tuple(_BREATH_BINS)
NAMES = {f"piezo-{species}": species for species in SPECIES}


def _trees() -> list[list[int]]:
    """Return the trees that find REM-like sleep.

    That is sleep that has lasted a while, and is less regular than usual in two ways of three.
    """
    from somnode_firmware.scorers.piezo import columns  # which loads Numba

    def stump(column: int, limit: int, below: int, above: int) -> list[int]:
        splits = [column - columns.LOUDNESS] * piezo.SPLITS + [limit] * piezo.SPLITS
        return splits + [below] * 4 + [above] * 4

    return [
        stump(columns.ASLEEP, 15, -2048, 0),
        stump(columns.ROUGHNESS, 14, -256, 256),
        stump(columns.BLUR, 25, -256, 256),
        stump(columns.WANDER, 8, -256, 256),
    ]


def model_of(species: str) -> PiezoModel:
    """Return the model of a species' preset."""
    return {
        "breath_bins": _BREATH_BINS[species],
        "weights_q8": _WEIGHTS_Q8,
        "bias_q8": _BIAS_Q8,
        "filter_q8": _FILTER_Q8,
        "threshold_q8": 0,
        "waking_q8": _WAKING_Q8,
        "trees": _trees(),
    }


def body_of(species: str) -> TemplateBody:
    """Return a species' preset, as a decoded template."""
    return {
        "method": piezo.METHOD,
        "rate_hz": RATE_HZ,
        "input": {},
        "model": model_of(species),
        "training": {"species": species, "labelled": False},
    }
