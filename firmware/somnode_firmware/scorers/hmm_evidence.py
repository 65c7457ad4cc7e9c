"""How well each of the `hmm` scorer's states explains the present levels.

A view is a run of levels, taken against a reference, with a Student-t distribution for each state.
The first view is of the levels themselves. In the others the reference follows the recent levels,
so they see a change whatever the posture or the gain.
"""

from somnode_firmware.dsp.logmath import log2_q8
from somnode_firmware.native import const, int32s, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_protocol.fields import Map

# `views` opens with these, and the views follow one another.
_STATES = const(0)
_END = const(1)
_SMOOTHING = const(2)
_LEVEL = const(3)  # the smoothed levels
_OFFSET = const(12)
_FIRST_VIEW = const(21)
# A view opens with these. Each level's reference at rest follows, then its present reference with
# 8 more fractional bits, then each state's peak, mean and whitening.
_SIZE = const(0)
_FIRST_LEVEL = const(1)
_LEVELS = const(2)
_TAIL = const(3)
_FOLLOW = const(4)
_RELAX = const(5)
_IN_NREM = const(6)
_REST = const(7)


def pack_views(model: "Map") -> ptr32:
    """Return a model's views, as the kernels read them."""
    states, weight = model["states"], model.get("weight_q8", 256)
    levels = len(model["floor"])
    parts = [[len(states), 0, model["smoothing_q8"]], [0] * (_FIRST_VIEW - _LEVEL)]
    rows = []
    for each in states:
        rows += [[each["peak_q8"] * weight >> 8], each["mean"], each["whitening_q8"]]
    parts += _view([0, levels, model["tail_q8"] * weight >> 8, 0, 0, 0], [0] * levels, rows)
    for each in model.get("changes", ()):
        head = [each["first"], len(each["rest"]), each["tail_q8"]]
        head += [each["follow_q15"], each["relax_q15"], int(each["in_nrem"])]
        parts += _view(head, each["rest"], each["states"])
    # In one piece of the final size, since a decoded template leaves the heap few large gaps.
    views, at = int32s(sum(map(len, parts))), 0
    for part in parts:
        for value in part:
            views[at], at = value, at + 1
    views[_END] = at
    return views


def _view(head: "list[int]", rest: "list[int]", rows: "list[list[int]]") -> "list[list[int]]":
    return [[_REST + 2 * len(rest) + sum(map(len, rows))], head, rest, rest] + rows


@micropython.viper
def smooth(views: ptr32, rows: ptr32, row: int, afresh: int) -> object:
    """Take in a tick's levels. `afresh` is 1 if the tick before was not taken in."""
    weight = 256
    if afresh == 0:
        weight = int(views[_SMOOTHING])
    for i in range(views[_FIRST_VIEW + _LEVELS]):
        views[_LEVEL + i] += ((rows[row + i] - views[_LEVEL + i]) * weight + 128) >> 8
    return None


@micropython.viper
def weigh(views: ptr32, prior: ptr32) -> int:
    """Add each state's tempered log likelihood to its prior.

    Return the least log distance in the first view.
    """
    nearest = 1 << 20
    view = _FIRST_VIEW
    while view < views[_END]:
        levels = views[view + _LEVELS]
        first = _LEVEL + views[view + _FIRST_LEVEL]
        reference = view + _REST + levels
        state = reference + levels
        for k in range(views[_STATES]):
            at = state + 1 + levels
            total = 65536  # 1 + (Mahalanobis distance)**2 / (degrees of freedom), in Q16
            for i in range(levels):
                offset = views[first + i] - (views[reference + i] >> 8) - views[state + 1 + i]
                if offset > 4095:
                    offset = 4095
                elif offset + 4095 < 0:
                    offset = 0 - 4095
                views[_OFFSET + i] = offset
                z = 0
                j = _OFFSET
                while j <= _OFFSET + i:
                    z += views[at] * views[j]  # nine products below 2**27
                    at += 1
                    j += 1
                z >>= 8
                if z > 8191 or z + 8191 < 0:
                    z = 8191
                total += z * z  # nine squares below 2**26
            distance = int(log2_q8(total)) - (16 << 8)
            if view == _FIRST_VIEW and distance < nearest:
                nearest = distance
            prior[k] += views[state] - (distance * views[view + _TAIL] >> 8)
            state = at
        view += views[view + _SIZE]
    return nearest


@micropython.viper
def follow(views: ptr32, nrem_percent: int) -> object:
    """Move each reference towards the present levels, and a little back towards its rest."""
    view = _FIRST_VIEW + views[_FIRST_VIEW + _SIZE]
    while view < views[_END]:
        levels = views[view + _LEVELS]
        first = _LEVEL + views[view + _FIRST_LEVEL]
        rate = int(views[view + _FOLLOW])
        if views[view + _IN_NREM] != 0:
            rate = rate * nrem_percent // 100
        for i in range(levels):
            at = view + _REST + levels + i
            now = views[at] >> 8
            # Each difference is below 2**16, and each rate is 2**13 at the most.
            step = (views[first + i] - now) * rate
            step += (views[at - levels] - now) * views[view + _RELAX]
            views[at] += (step + 64) >> 7
        view += views[view + _SIZE]
    return None


@micropython.viper
def rest_references(views: ptr32) -> object:
    """Put each reference at its rest."""
    view = _FIRST_VIEW
    while view < views[_END]:
        levels = views[view + _LEVELS]
        for i in range(view + _REST, view + _REST + levels):
            views[i + levels] = views[i] << 8
        view += views[view + _SIZE]
    return None


@micropython.viper
def move_rests(views: ptr32, eeg_q8: int, emg_q8: int) -> object:
    """Expect every level to be this much higher. The first view's reference moves at once."""
    view = _FIRST_VIEW
    while view < views[_END]:
        levels = views[view + _LEVELS]
        for i in range(levels):
            at = view + _REST + i
            if views[view + _FIRST_LEVEL] + i == 0:
                views[at] += emg_q8
            else:
                views[at] += eeg_q8
            if view == _FIRST_VIEW:
                views[at + levels] = views[at] << 8
        view += views[view + _SIZE]
    return None


@micropython.viper
def expected_level(views: ptr32, state: int, level: int) -> int:
    """Return a level's mean in a state."""
    levels = views[_FIRST_VIEW + _LEVELS]
    rest = _FIRST_VIEW + _REST
    state_size = 1 + levels + (levels * (levels + 1) >> 1)
    return views[rest + level] + views[rest + 2 * levels + state * state_size + 1 + level]
