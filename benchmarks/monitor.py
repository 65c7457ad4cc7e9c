"""The memory of `somnode monitor` over a simulated week of 64 virtual boards.

Two cores cannot score 64 weeks of signal. So each board scores one epoch in 60, and logs it 60
times over, which gives logs of their usual size. Each day one board is unplugged for two hours.

Usage: monitor.py [BOARDS [DAYS]]
"""

import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import somnode
from rigs import FIXTURES, WATCH, acting
from somnode.simulation.animal import Animal
from somnode.simulation.rig import Rig
from somnode.simulation.virtual import VirtualBoard, serving, virtual_board
from somnode_firmware.scorers.decision import CONFIDENCE, STAGE
from somnode_protocol.timebase import DAY_S, EPOCH_TICKS, TICKS_PER_S
from studies import Inbox

_REPEATS = 59
_SPEED = 16  # of the ticks that are scored


class HurriedRig(Rig):
    """A rig whose board logs each epoch many times."""

    def advance(self) -> None:
        """Take a tick, and if that ends an epoch, the repeats."""
        super().advance()
        node = self.runtime.hardware.node
        run, pipeline = node.run, node.pipeline
        for _ in range(_REPEATS if run and run.clock.tick % EPOCH_TICKS == 0 else 0):
            if run.clock.tick + 2 * EPOCH_TICKS > run.phase.end_tick:
                return
            run.clock.tick += EPOCH_TICKS
            node.live.tick += EPOCH_TICKS
            decision = pipeline.decisions[STAGE], pipeline.decisions[CONFIDENCE]
            run.log.epoch(run.clock.tick, *decision, pipeline.epochs)
            run.store()


def write_file(path: Path, boards: list[VirtualBoard], days: int) -> None:
    """Write a day of baseline, REM deprivation, and a day of recovery that has no end."""
    lines = ['name = "week"', 'lights_on = "07:00"']
    for n, board in enumerate(boards, 1):
        lines += [f"[cages.A{n}]", f"animal = 'm{n}'", f"board = '{board.id}'"]
        lines += [f"template = '{FIXTURES / 'v1/changes.template'}'"]
    deprivation = acting(stages=["REM"], duration=f"{max(1, days - 2)}d")
    phases = f'{WATCH}\nduration = "1d"', deprivation, 'name = "recovery"'
    path.write_text("\n".join([*lines, *(f"[[phases]]\n{each}" for each in phases)]), "utf-8")


def days_of(board: VirtualBoard) -> float:
    """Return how far a board's run has come."""
    return board.rig.runtime.hardware.node.run.clock.tick / TICKS_PER_S / DAY_S


def workers_mib(process: psutil.Process) -> float:
    """Return the memory of the processes that write the report and the digest."""
    total = 0
    for child in process.children(recursive=True):
        with suppress(psutil.Error):
            total += child.memory_info().rss
    return total / 2**20


def follow(process: psutil.Process, boards: list[VirtualBoard], days: int, logs: Path) -> None:
    """Print a row for each simulated day, and unplug another board on each."""
    print(
        "| Day | Monitor (MiB) | Threads | Open files | Its workers, at most (MiB) | Logs (MiB) |"
    )
    for day in range(days):
        board, own_mib, others_mib = boards[day % len(boards)], 0.0, 0.0
        while (now := min(map(days_of, boards))) < day + 1:
            if 0.5 < now - day < 0.5 + 2 / 24:
                board._answer = lambda host, board=board: board.hang_up()
            else:
                vars(board).pop("_answer", None)
            own_mib = max(own_mib, process.memory_info().rss / 2**20)
            others_mib = max(others_mib, workers_mib(process))
            time.sleep(0.5)
        pulled_mib = sum(each.stat().st_size for each in logs.glob("*.somlog")) / 2**20
        counts = f"{process.num_threads()} | {process.num_fds()}"
        row = f"| {day + 1} | {own_mib:.0f} | {counts} | {others_mib:.0f} | {pulled_mib:.0f} |"
        print(row, flush=True)


def main(folder: Path, count: int = 64, days: int = 7) -> None:
    """Start the rack, and measure the command that watches it."""
    with ExitStack() as stack:
        boards = [stack.enter_context(virtual_board(Animal(), speed=_SPEED)) for _ in range(count)]
        for board in boards:
            board.rig = HurriedRig(board.rig.runtime, board.rig.source)
        stack.enter_context(serving(*boards))
        inbox, ports = stack.enter_context(closing(Inbox())), [each.port for each in boards]
        write_file(file := folder / "week.toml", boards, days)
        rack = somnode.Rack(ports, timeout_s=60)
        assert not rack.push(file)["failed"] + rack.start(file, force=True)["failed"]
        command = [sys.executable, "-m", "somnode", "monitor", file, "-o", folder / "out"]
        command += ["--port", ",".join(ports), "--notify", inbox.url]
        command += ["--heartbeat", inbox.heartbeat, "--every", "1s"]
        printed = stack.enter_context((folder / "printed.txt").open("w"))
        monitor = stack.enter_context(subprocess.Popen(command, stdout=printed, stderr=printed))
        stack.callback(monitor.terminate)
        began_s = time.monotonic()
        follow(psutil.Process(monitor.pid), boards, days, folder / "out/logs")
        silent = sum(each["message"].count("does not answer") for each in inbox.titled("ALERT"))
        print(f"{time.monotonic() - began_s:.0f} s, with {inbox.beats} heartbeats")
        print(f"{len(inbox.titled('digest'))} digests, and {silent} alerts of a silent board")
        print(f"The report: {(folder / 'out/report.html').stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), *map(int, sys.argv[1:]))
