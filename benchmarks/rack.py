"""Each rack command on 32 virtual boards that run in real time, and then with one silent."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from rigs import FIXTURES, deprive

_SOMNODE = [sys.executable, "-m", "somnode"]
_COMMANDS = (
    ["push"],
    ["start", "--force"],
    ["status"],
    ["record", "-o", "raw", "--duration", "10s"],
    ["stop"],
    ["pull", "-o", "logs"],
)


def timed(command: list[str], folder: Path, ports: list[str]) -> None:
    """Run one command on every board, and print how long it took."""
    began = time.monotonic()
    done = subprocess.run(
        [*_SOMNODE, *command, "rack.toml", "--all", "--json"],
        cwd=folder,
        env=os.environ | {"SOMNODE_PORT": ",".join(ports)},
        capture_output=True,
        check=False,
    )
    result = json.loads(done.stdout)
    answered = len(result["boards"]) - len(result["failed"])
    print(f"{command[0]}: {time.monotonic() - began:.1f} s; {answered} done, {result['failed']}")


def main(folder: Path) -> None:
    """Serve the rack, and time each command on it."""
    virtual = [*_SOMNODE, "virtual", "--boards", "32", "--speed", "1", "--json"]
    with subprocess.Popen(virtual, stdout=subprocess.PIPE) as rack:
        try:
            boards = json.loads(rack.stdout.readline())["boards"]
            cages = [
                f"[cages.A{n}]\nboard = '{each['board']}'\n"
                f"template = '{FIXTURES / 'v1/mouse.template'}'"
                for n, each in enumerate(boards, 1)
            ]
            text = "\n".join(['name = "rack"', *cages, "[[phases]]", deprive(["REM"])])
            (folder / "rack.toml").write_text(text, "utf-8")
            ports = [each["port"] for each in boards]
            for command in _COMMANDS:
                timed(command, folder, ports)
            with socket.create_server(("127.0.0.1", 0)) as silent:
                ports[0] = f"socket://127.0.0.1:{silent.getsockname()[1]}"
                timed(["status"], folder, ports)
        finally:
            rack.terminate()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
