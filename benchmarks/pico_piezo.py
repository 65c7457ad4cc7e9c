"""The time that one decision of `piezo` takes on the emulated Pico, and whether it is the host's.

Usage: pico_piezo.py MICROPYTHON.uf2
"""

import sys
from array import array
from pathlib import Path

import numpy as np
from pico_kernels import FIXTURES, on_the_pico

from somnode import read_template
from somnode.board.flashing import firmware, micropython
from somnode.formats import piezo_presets
from somnode.model.template import body_of, make_template
from somnode.simulation.behaviour import Mode
from somnode.simulation.piezo_sensor import PiezoSensor
from somnode_firmware.scorers.piezo.columns import STRIDE
from somnode_firmware.scorers.piezo.discriminant import PiezoDiscriminant
from somnode_firmware.scorers.piezo.features import PiezoFeatures

_MODES = np.repeat([Mode.ACTIVE, Mode.NREM, Mode.REM], [28, 48, 20])
_TIMING = f"""
    from array import array
    from somnode_protocol import cbor
    from somnode_firmware.scorers.piezo.features import PiezoFeatures
    from somnode_firmware.scorers.piezo.discriminant import PiezoDiscriminant
    model = cbor.loads(open("template", "rb").read()[5:-4])["model"]
    features, scorer = PiezoFeatures(model["breath_bins"], 1), PiezoDiscriminant(model)
    signal, spent, slowest, rows = open("signal", "rb"), 0, 0, []
    gc.threshold(-1)
    for tick in range({len(_MODES)}):
        frames, began = array("h", signal.read(256)), time.ticks_us()
        steps = features.process(frames, 0, 1, 1, tick)
        scorer.decide(features.rows, steps)
        spent += time.ticks_diff(time.ticks_us(), began)
        if steps:
            slowest, spent = max(slowest, spent), 0
            rows.extend(features.rows)
    print("RESULT", (slowest, rows), "END")
"""


def main(path: Path) -> None:
    """Print the slowest decision's time, or exit if the Pico and the host differ."""
    body = body_of(read_template(FIXTURES / "v1/piezo.template"))  # for its 16 trees
    body["model"] = {**body["model"], "filter_q8": piezo_presets.model_of("mouse")["filter_q8"]}
    template = make_template(body)
    samples = (400 * PiezoSensor().render(_MODES)).clip(-32768, 32767).astype(np.int16).tobytes()
    data = {"template": template.data, "signal": samples}
    image, modules = micropython.load(path, "pico"), firmware.pico_modules()
    slowest, rows = on_the_pico(image, modules, _TIMING, data)
    model = body_of(template)["model"]
    features = PiezoFeatures(model["breath_bins"], len(_MODES))
    steps = features.process(array("h", samples), 0, 1, len(_MODES), 0)
    PiezoDiscriminant(model).decide(features.rows, steps)
    if rows != list(features.rows[: steps * STRIDE]):
        sys.exit("The Pico and the host differ.")
    print(f"One decision, with its 2 s of filtering: {slowest / 1000:.1f} ms")
    print(f"All {STRIDE} numbers of {steps} decisions are the host's")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
