"""The time that one decision takes on the emulated Pico: by kernel, in all, and as bytecode.

Usage: pico_kernels.py MICROPYTHON.uf2
"""

import ast
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from emulator import Pico
from rigs import FIXTURES
from signals import Puppet, live
from somnode.board import firmware
from somnode.flashing import micropython
from somnode.flashing.image import combine

_TIMING = """
    from array import array
    from somnode_firmware.link import cbor
    from somnode_firmware.pipeline import Pipeline
    from somnode_firmware.scorers import hmm
    from somnode_firmware.dsp import filters, measures, spectrum
    template = cbor.loads(open("template", "rb").read()[5:-4])
    pipeline, spent = Pipeline(template["bands"], template), {}
    gc.threshold(-1)

    def timed(name, kernel):
        def call(*arguments):
            began = time.ticks_us()
            kernel(*arguments)
            spent[name] = spent.get(name, 0) + time.ticks_diff(time.ticks_us(), began)
        return call

    def decide(tick):
        frames = array("h", signal.read(512))
        spent.clear()
        timed("decision", pipeline.process)(frames, 1, tick)
        return spent["decision"]

    signal = open("signal", "rb")
    slowest = max([decide(tick) for tick in range(TICKS)][3:])
    for module, names in (
        (filters, "take_channel high_pass notch decimate keep_history"),
        (measures, "find_faults zero_crossings emg_levels"),
        (spectrum, "band_levels"),
        (hmm.Hmm, "decide"),
    ):
        for name in names.split():
            setattr(module, name, timed(name, getattr(module, name)))
    decide(TICKS)
    spent["decision"] = slowest
    print("RESULT", (spent, list(pipeline.decisions)), "END")
"""
_TICKS = 8


def measure(image: micropython.Image, as_bytecode: bool) -> tuple[dict[str, int], list[int]]:
    modules = firmware.pico_modules()
    if as_bytecode:
        modules = {place: text.replace("@micropython.viper", "") for place, text in modules.items()}
    main = firmware.pico_files()["main.py"].decode().partition("    from somnode_firmware")[0]
    files = {
        firmware.PAK: firmware.pack(modules),
        "main.py": (main + _TIMING.replace("TICKS", str(_TICKS))).encode(),
        "template": (FIXTURES / "v1/mouse.template").read_bytes(),
        "signal": live(Puppet(), _TICKS).tobytes(),
    }
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "timing.uf2").write_bytes(combine(image, files))
        pico = Pico(Path(folder) / "timing.uf2")
    pico.run(20, lambda: b">>>" in pico.heard)
    _, found, rest = pico.heard.decode().partition("RESULT")
    if not found:
        sys.exit(pico.heard.decode())
    return ast.literal_eval(rest.partition("END")[0].strip())


def main(path: Path) -> None:
    image = micropython.load(path, "pico")
    viper, decided = measure(image, False)
    for name, microseconds in sorted(viper.items(), key=lambda each: -each[1]):
        print(f"{name:16} {microseconds / 1000:5.2f} ms", flush=True)
    bytecode, also_decided = measure(image, True)
    ratio = bytecode["decision"] / viper["decision"]
    print(f"As bytecode: {bytecode['decision'] / 1000:.0f} ms, or {ratio:.1f} times as long")
    if decided != also_decided:
        sys.exit("Viper and bytecode decided differently.")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
