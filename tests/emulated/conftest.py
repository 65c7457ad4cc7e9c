import inspect
import os
import signal
import traceback
import warnings
from pathlib import Path

import pytest

from emulator import Pico, held
from signals import sleeping
from somnode.board.flashing.flash import write_image

_PATIENCE_S = 900


@pytest.fixture(scope="session")
def stock():
    if "MICROPYTHON_UF2" not in os.environ or not hasattr(os, "fork"):
        pytest.skip("the emulated Pico needs MICROPYTHON_UF2, the stock image, and Linux or macOS")
    return Path(os.environ["MICROPYTHON_UF2"])


@pytest.fixture(scope="session")
def booted(stock, tmp_path_factory):
    image = tmp_path_factory.mktemp("image") / "somnode.uf2"
    write_image(image, "pico", stock)
    pico = Pico(image, held(sleeping(30)))
    return pico, pico.connect()


@pytest.fixture
def pico(booted):
    return booted[0]


@pytest.fixture
def board(booted):
    return booted[1]


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """Booting takes half a minute, so each test runs in a fork, on its own copy of one boot."""
    if "booted" not in pyfuncitem.fixturenames:
        return None
    reading, writing = os.pipe()
    with warnings.catch_warnings(action="ignore"):  # of forking beside xdist's threads
        child = os.fork()
    if child == 0:
        try:
            signal.alarm(_PATIENCE_S)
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
