"""A monitor whose boards, polls and background work move only when a test says so."""

import json
import threading
import time
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest.mock import patch

from rigs import Bench, Wire
from somnode import SomnodeError
from somnode.board.link import Link
from somnode.study.monitoring import monitor, rack
from somnode.study.monitoring.options import MonitorOptions


def wait_for(is_so, patience_s=60):
    """Return what a function gives, once that is true."""
    deadline = time.monotonic() + patience_s
    while not (found := is_so()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


class Inbox(ThreadingHTTPServer):
    """Takes Apprise's JSON messages at `url`, and heartbeats. It refuses all while it is `down`."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _InboxHandler)
        self.messages, self.beats, self.refusals, self.down = [], 0, 0, False
        self.url = f"json://user:hunter2@127.0.0.1:{self.server_port}/alerts"
        self.heartbeat = f"http://127.0.0.1:{self.server_port}/beat"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()

    def titled(self, word):
        return [each for each in self.messages if word in each["title"]]


class _InboxHandler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        self.server.beats += not self.server.down
        self._answer()

    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if not self.server.down:
            self.server.messages.append(message)
        self._answer()

    def _answer(self):
        self.server.refusals += self.server.down
        self.send_response(503 if self.server.down else 200)
        self.end_headers()


class _Immediate:
    """Does background work at once, in the test's own process."""

    def __init__(self, *_, **__):
        pass

    def submit(self, work, *arguments):
        future = Future()
        try:
            future.set_result(work(*arguments))
        except SomnodeError as error:
            future.set_exception(error)
        return future

    def close(self):
        pass


class _Cable(Wire):
    def __init__(self, study, port):
        super().__init__(study.benches[port])
        self.study, self.port = study, port

    def write(self, data):
        if self.port in self.study.unplugged:
            raise OSError
        super().write(data)


class Study:
    """A bench for each of `sources`, as cages A1, A2 and so on. `told` is all that was printed."""

    def __init__(self, folder, sources):
        self.file, self.out = folder / "study.toml", folder / "out"
        self.benches, self.unplugged, self.told = {}, set(), []
        for n, source in enumerate(sources, 1):
            (own := folder / f"A{n}").mkdir()
            self.benches[f"A{n}"] = Bench(own, source, board_id=f"{n:016x}")

    def write(self, template, *phases, without=(), **cage_lines):
        lines = ['name = "study"\ntimezone = "UTC"\nlights_on = "07:00"']
        for cage, bench in self.benches.items():
            if cage not in without:
                lines += [f"[cages.{cage}]", f'animal = "m{cage[1:]}"\nboard = "{bench.board.id}"']
                lines += [f"template = '{template}'", cage_lines.get(cage, "")]
        self.file.write_text("\n".join([*lines, *(f"[[phases]]\n{x}" for x in phases)]), "utf-8")

    def start(self, template, *phases, **cage_lines):
        self.write(template, *phases, **cage_lines)
        for cage, bench in self.benches.items():
            bench.board.push(self.file, cage=cage)
            bench.board.set_clock()
            bench.board.request("start")

    def wait(self, seconds, mode=None):
        for bench in self.benches.values():
            bench.wait(seconds, mode)

    def _open(self, port, *_):
        if port in self.unplugged:
            raise SomnodeError(f"{port} is gone.")
        return Link(_Cable(self, port), timeout_s=2)

    @contextmanager
    def monitored(self, **options):
        """Yield a monitor that is open, and has not polled yet."""
        chosen = MonitorOptions(False, list(self.benches), **options)
        with ExitStack() as stack:
            stack.enter_context(patch.object(rack, "open_link", self._open))
            stack.enter_context(patch.object(monitor, "Background", _Immediate))
            made = monitor.Monitor(self.file, self.out, chosen, self.told.append)
            stack.enter_context(made.opened())
            yield made

    def news(self, heading="ALERT"):
        """Return the lines that were printed under a heading since the last call for it."""
        found = [each for each in self.told if each.startswith(f"{heading}: ")]
        self.told[:] = [each for each in self.told if each not in found]
        return found

    def close(self):
        for bench in self.benches.values():
            bench.close()
