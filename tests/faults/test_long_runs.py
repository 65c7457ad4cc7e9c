"""Thirty days, simulated for some minutes of each. `benchmarks/month.py` simulates every tick."""

from array import array

import pytest

from rigs import WATCH, acting, details, times
from somnode.simulation.animal import Animal
from somnode.simulation.behaviour import Mode
from somnode.simulation.micropython import find_micropython
from somnode_protocol import limits

SMALL = 2**30  # on a Pico, an integer this large is made on the heap
TOP = 'timezone = "UTC"\nlights_on = "00:00"\nsync = true\nadapt = true'
ESCALATING = 'type = "servo", pattern = "swing", escalate = { patterns = ["shake"] }'
MONTH = acting(
    'daily = { start = "ZT0", duration = "1h" }',
    'quota = "30s"',
    duration="30d",
    stimulus=ESCALATING,
)
needs_micropython = pytest.mark.skipif(not find_micropython(), reason="needs desktop MicroPython")


def integers(value, name, seen):
    """Yield the name and value of every integer that the firmware holds outside its arrays."""
    if isinstance(value, int):
        yield name, value
    elif id(value) not in seen and not isinstance(value, array):
        seen.add(id(value))
        if type(value).__module__.startswith("somnode_firmware"):
            value = vars(value)
        if isinstance(value, dict | list | tuple):
            for key, each in value.items() if isinstance(value, dict) else enumerate(value):
                yield from integers(each, key if isinstance(key, str) else name, seen)


def pass_a_day(bench):
    bench.doze(4, asleep_s=30, awake_s=30)
    bench.jump(86400 - 240)


def test_no_counter_outgrows_a_small_integer_in_the_longest_run(bench, template):
    wait = f'{WATCH}\nduration = "{limits.RUN_S - 30 * 86400}s"'
    bench.start(template, wait, MONTH, top=TOP, at="2027-01-15T00:00Z")
    bench.jump(limits.RUN_S - 30 * 86400)
    station = bench.rig.runtime.hardware.station
    for _ in range(30):
        large = {name for name, value in integers(station, "", set()) if abs(value) >= SMALL}
        assert large <= {"_boot_utc_ms", "start_utc_ms", "_start_s", "_replies"}  # none is counted
        pass_a_day(bench)
    log = bench.log()
    assert {int(time_s // 86400) for time_s in times(log)} == set(range(336, 366))
    assert (details(log, "end", "reason"), log.duration_s) == (["finished"], limits.RUN_S)


@needs_micropython
def test_memory_is_flat_over_thirty_days(make_bench, template):
    bench, heap = make_bench(runtime="micropython", lock_heap=True), []
    bench.start(template, MONTH, top=TOP, at="2027-01-15T00:00Z")
    for _ in range(29):
        pass_a_day(bench)
        bench.board.status()
        heap.append(bench.rig.runtime.heap_bytes())
    assert max(heap[15:]) <= max(heap[:15])
    assert len(bench.source.pulses) > 100


@needs_micropython
def test_no_protocol_allocates_as_it_scores_and_stimulates(make_bench, template):
    train = 'type = "ttl", pulse_ms = 5, rate_hz = 10, train = "60s"'
    phases = [
        acting(
            'daily = { start = "ZT0", duration = "2min" }', stimulus=ESCALATING, duration="3min"
        ),
        acting('quota = "10s"', 'trigger = { min_time = "5s" }', duration="3min"),
        acting('trigger = { every = "20s" }', stages=(), duration="3min"),
        acting("control = { skip = 0.3 }", stimulus=train, duration="3min"),
        acting("control = { sham = true }", duration="3min"),
        acting('control = { delay = "5s" }', duration="3min"),
    ]
    bench = make_bench(runtime="micropython", lock_heap=True)
    bench.start(template, *phases, top=TOP, at="2027-01-15T00:00Z")
    bench.doze(19, Mode.NREM, 35, 25)
    log = bench.log()
    assert set(details(log, "stimulus", "cause")) == {"state", "timer", "delayed"}
    assert {"quota_used", "train_cut", "sync", "end"} <= {event.kind for event in log.events}

    log_path = next((bench.folder / "logs").iterdir())
    for control, cause in ((f"replay = '{log_path}'", "replay"), ("yoked_to = 'B'", "partner")):
        other = f"control = {{ {control} }}\ntemplate = '{template}'\n[cages.B]"
        bench = make_bench(Animal(), "micropython", lock_heap=True)
        bench.board.cage = "A1"
        bench.start(template, acting(stimulus=ESCALATING, duration="3min"), cage_lines=other)
        bench.rig.runtime.edges += 1
        bench.finish()
        assert set(details(bench.log(), "stimulus", "cause")) == {cause}
