"""The time that one decision takes on the emulated Pico: by method, by kernel, and as bytecode.

Usage: pico_kernels.py MICROPYTHON.uf2
"""

import ast
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from emulator import Pico
from rigs import FIXTURES
from signals import sleeping
from somnode import read_template
from somnode.board.flashing import firmware, micropython
from somnode.board.flashing.image import combine
from somnode.board.flashing.pak import pack
from somnode.methods.scoring.input import Block
from somnode.methods.scoring.replay import replay
from somnode.model.template import body_of

_TIMING = """
    from array import array
    from somnode_protocol import cbor
    from somnode_firmware.pipeline import Pipeline
    from somnode_firmware.dsp import filters, measures, spectrum
    template = cbor.loads(open("template", "rb").read()[5:-4])
    pipeline, spent, decided = Pipeline(template["bands"], template, 1, WIDTH), {}, []
    gc.threshold(-1)

    def timed(name, kernel):
        def call(*arguments):
            began = time.ticks_us()
            kernel(*arguments)
            spent[name] = spent.get(name, 0) + time.ticks_diff(time.ticks_us(), began)
        return call

    def decide(tick):
        frames = array("h", signal.read(256 * WIDTH))
        spent.clear()
        timed("decision", pipeline.process)(frames, 1, tick)
        decided.append(list(pipeline.decisions))
        return spent["decision"]

    signal = open("signal", "rb")
    slowest = max([decide(tick) for tick in range(TICKS)][3:])
    for module, names in (
        (filters, "take_channel high_pass notch decimate keep_history"),
        (measures, "find_faults zero_crossings emg_levels"),
        (spectrum, "band_levels"),
        (type(pipeline.scorer), "decide"),
    ):
        for name in names.split():
            setattr(module, name, timed(name, getattr(module, name)))
    decide(TICKS)
    spent["decision"] = slowest
    print("RESULT", (spent, decided), "END")
"""
# Each template, and ticks enough to fill its window.
_TICKS = {"changes": 8, "bayes": 14, "centroid": 8, "centroid-3-leads": 8, "canberra": 44}


def on_the_pico(
    image: micropython.Image, modules: dict[Path, str], script: str, data: dict[str, bytes]
) -> Any:
    """Run a script in place of the firmware, and return what it prints between RESULT and END."""
    main = firmware.pico_files()["main.py"].decode().partition("    from somnode_firmware")[0]
    files = {firmware.PAK: pack(modules), "main.py": (main + script).encode()} | data
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "timing.uf2").write_bytes(combine(image, files))
        pico = Pico(Path(folder) / "timing.uf2")
    pico.run(20, lambda: b">>>" in pico.received)
    _, found, rest = pico.received.decode().partition("RESULT")
    if not found:
        sys.exit(pico.received.decode())
    return ast.literal_eval(rest.partition("END")[0].strip())


def measure(image: micropython.Image, name: str, as_bytecode: bool = False) -> dict[str, int]:
    """Return the microseconds that a decision takes with a template, and those of its kernels."""
    modules = firmware.pico_modules()
    if as_bytecode:
        modules = {place: text.replace("@micropython.viper", "") for place, text in modules.items()}
    template = read_template(FIXTURES / f"v1/{name}.template")
    body, frames = body_of(template), sleeping((_TICKS[name] + 1) / 2).reshape(-1, 128, 2)
    frames = np.ascontiguousarray(frames[:, :, [0, 1, 0, 0]]) if "leads" in body else frames
    script = _TIMING.replace("TICKS", str(_TICKS[name])).replace("WIDTH", str(frames.shape[2]))
    data = {"template": template.data, "signal": frames.tobytes()}
    spent, decided = on_the_pico(image, modules, script, data)
    (host,) = replay([Block(0, frames)], body["bands"], body)
    if decided != host.decisions.tolist():
        sys.exit(f"With the template {name}, the Pico and the host decided differently.")
    return dict(spent)


def main(path: Path) -> None:
    """Print the times, or exit if the Pico and the host differ."""
    image = micropython.load(path, "pico")
    viper = measure(image, "changes")
    for name, microseconds in sorted(viper.items(), key=lambda each: -each[1]):
        print(f"{name:16} {microseconds / 1000:5.2f} ms", flush=True)
    for name in list(_TICKS)[1:]:
        print(f"{name:16} {measure(image, name)['decision'] / 1000:5.2f} ms", flush=True)
    bytecode = measure(image, "changes", as_bytecode=True)["decision"]
    print(
        f"As bytecode: {bytecode / 1000:.0f} ms, or {bytecode / viper['decision']:.1f} times that"
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
