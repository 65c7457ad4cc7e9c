"""One boot of the emulated Pico, of which each test gets a copy."""

import inspect
import os
import signal
import traceback
import warnings
from pathlib import Path

import pytest

from emulator import Pico, looped
from signals import sleeping
from somnode.board.flashing.flash import write_image

_TIMEOUT_S = 900


def pytest_configure(config):
    """Register the marker of the tests that `tools/quick_emulator.py` runs."""
    config.addinivalue_line("markers", "quick_emulator: together these take under three minutes")


@pytest.fixture(scope="session")
def stock():
    """Return the path of MicroPython's own image."""
    if "MICROPYTHON_UF2" not in os.environ or not hasattr(os, "fork"):
        pytest.skip("the emulated Pico needs MICROPYTHON_UF2, the stock image, and Linux or macOS")
    return Path(os.environ["MICROPYTHON_UF2"])


@pytest.fixture(scope="session")
def booted(stock, tmp_path_factory):
    """Return a Pico that has booted with a sleeping animal on its pins, and its `Board`."""
    image = tmp_path_factory.mktemp("image") / "somnode.uf2"
    write_image(image, "pico", stock)
    pico = Pico(image, looped(sleeping(30)))
    return pico, pico.connect()


@pytest.fixture
def pico(booted):
    """Return the booted emulator."""
    return booted[0]


@pytest.fixture
def board(booted):
    """Return the host's connection to the booted emulator."""
    return booted[1]


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """Run each test in a fork, on its own copy of one boot, since a boot takes a minute."""
    if "booted" not in pyfuncitem.fixturenames:
        return None
    reading, writing = os.pipe()
    with warnings.catch_warnings(action="ignore"):  # of forking beside xdist's threads
        child = os.fork()
    if child == 0:
        try:
            signal.alarm(_TIMEOUT_S)
            names = inspect.signature(pyfuncitem.obj).parameters
            pyfuncitem.obj(**{name: pyfuncitem.funcargs[name] for name in names})
            os.write(writing, b"passed")
        except BaseException:
            os.write(writing, traceback.format_exc().encode())
        finally:
            os._exit(0)
    os.close(writing)
    with open(reading, encoding="utf-8") as pipe:
        outcome = pipe.read()
    os.waitpid(child, 0)
    if outcome != "passed":
        pytest.fail(outcome or "the emulator crashed or timed out", pytrace=False)
    return True
