"""The spectrum of 2 s of signal at 128 Hz: a Hann window and a 256-point real FFT.

Nothing is scaled down between stages, so a quiet signal loses no bits. The window sums to 128 and
the filtered signal stays below 2**23, so every sum fits. Products are taken in two halves.
"""

from somnode_firmware.dsp.logmath import energy_log2_q8
from somnode_firmware.native import const, int32s, micropython, ptr32

WINDOW = const(256)
HOP = const(64)

# 256 log2 of the ratio of a band's summed |2 X|**2 to its mean square in counts:
# 2**10 for the fractional bits, times 4 * 256 * 96 / 2 for the transform and the window.
SCALE_LOG2_Q8 = const(6550)

# fmt: off
_QUARTER_SINE_Q15 = (
    0, 804, 1608, 2411, 3212, 4011, 4808, 5602, 6393, 7180, 7962, 8740, 9512, 10279, 11039, 11793,
    12540, 13279, 14010, 14733, 15447, 16151, 16846, 17531, 18205, 18868, 19520, 20160, 20788,
    21403, 22006, 22595, 23170, 23732, 24279, 24812, 25330, 25833, 26320, 26791, 27246, 27684,
    28106, 28511, 28899, 29269, 29622, 29957, 30274, 30572, 30853, 31114, 31357, 31581, 31786,
    31972, 32138, 32286, 32413, 32522, 32610, 32679, 32729, 32758, 32768,
)
# fmt: on
_COSINE = const(64)
_REVERSED = const(320)


def _make_tables() -> ptr32:
    """Return sines and the bit-reversed order. Floats would differ between chips."""
    tables = int32s(_REVERSED + 128)
    for i in range(_REVERSED):
        sine = _QUARTER_SINE_Q15[64 - abs(i % 128 - 64)]
        tables[i] = -sine if i & 128 else sine
    for i in range(128):
        tables[_REVERSED + i] = 2 * sum((i >> bit & 1) << (6 - bit) for bit in range(7))
    return tables


TABLES = _make_tables()


@micropython.viper
def _window(signal: ptr32, start: int, tables: ptr32, work: ptr32) -> object:
    # Even samples become real parts and odd ones imaginary parts, in bit-reversed order.
    for i in range(WINDOW):
        value = signal[start + i]
        weight = (32768 - tables[_COSINE + i]) >> 1
        work[tables[_REVERSED + (i >> 1)] + (i & 1)] = (value >> 15) * weight + (
            ((value & 32767) * weight + 16384) >> 15
        )
    return None


@micropython.viper
def _transform(work: ptr32, tables: ptr32) -> object:
    # A 128-point complex FFT in place.
    span = 2
    turn = 128
    while span < WINDOW:
        angle = 0
        first = 0
        while first < span:
            cos = tables[_COSINE + angle]
            sin = tables[angle]
            a = first
            while a < WINDOW:
                b = a + span
                re = int(work[b])
                im = int(work[b + 1])
                if angle != 0:
                    re_low = re & 32767
                    im_low = im & 32767
                    re_high = re >> 15
                    im >>= 15
                    re = re_high * cos + im * sin + ((re_low * cos + im_low * sin + 16384) >> 15)
                    im = im * cos - re_high * sin + ((im_low * cos - re_low * sin + 16384) >> 15)
                value = work[a]
                work[a] = value + re
                work[b] = value - re
                value = work[a + 1]
                work[a + 1] = value + im
                work[b + 1] = value - im
                a = b + span
            angle += turn
            first += 2
        span <<= 1
        turn >>= 1
    return None


@micropython.viper
def _unfold(work: ptr32, tables: ptr32) -> object:
    # Turn the half-length complex spectrum into twice the real signal's, for bins 1 to 127.
    for k in range(1, 65):
        a = k + k
        b = WINDOW - a
        even_re = work[a] + work[b]
        even_im = work[a + 1] - work[b + 1]
        re = work[a + 1] + work[b + 1]
        im = work[b] - work[a]
        cos = tables[_COSINE + k]
        sin = tables[k]
        re_low = re & 32767
        im_low = im & 32767
        re >>= 15
        im >>= 15
        odd_re = re * cos + im * sin + ((re_low * cos + im_low * sin + 16384) >> 15)
        odd_im = im * cos - re * sin + ((im_low * cos - re_low * sin + 16384) >> 15)
        work[b] = even_re - odd_re
        work[b + 1] = odd_im - even_im
        work[a] = even_re + odd_re
        work[a + 1] = even_im + odd_im
    return None


@micropython.viper
def spectrum_of(signal: ptr32, start: int, tables: ptr32, work: ptr32) -> object:
    """Leave the real and imaginary parts of bin k at `work[2 * k]` and after it."""
    _window(signal, start, tables, work)
    _transform(work, tables)
    _unfold(work, tables)
    return None


@micropython.viper
def band_levels(
    signal: ptr32,
    ticks: int,
    tables: ptr32,
    work: ptr32,
    edges: ptr32,
    bands: int,
    rows: ptr32,
    column: int,
    stride: int,
    extra: ptr32,
    extra_bands: int,
) -> object:
    """Write each band's mean square in counts, as log2 in Q8, to one row for each tick.

    `edges` holds each band's first bin and the bin after its last. A bin is 0.5 Hz. The first
    `bands` go to `rows`, and the `extra_bands` after them to `extra`.
    """
    for tick in range(ticks):
        spectrum_of(signal, tick * HOP, tables, work)
        for band in range(bands + extra_bands):
            energy = int(energy_log2_q8(work, 2 * edges[2 * band], 2 * edges[2 * band + 1]))
            if band < bands:
                rows[tick * stride + column + band] = energy - SCALE_LOG2_Q8
            else:
                extra[tick * extra_bands + band - bands] = energy - SCALE_LOG2_Q8
    return None
