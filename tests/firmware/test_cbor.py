import math

import cbor2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from somnode_protocol import cbor
from somnode_protocol.fields import Refusal

# From Appendix A of RFC 8949.
EXAMPLES = {
    "00": 0,
    "17": 23,
    "1818": 24,
    "1903e8": 1000,
    "1a000f4240": 1000000,
    "1b000000e8d4a51000": 1000000000000,
    "1bffffffffffffffff": 18446744073709551615,
    "3bffffffffffffffff": -18446744073709551616,
    "20": -1,
    "3903e7": -1000,
    "fb3ff199999999999a": 1.1,
    "f4": False,
    "f5": True,
    "f6": None,
    "40": b"",
    "4401020304": b"\1\2\3\4",
    "6449455446": "IETF",
    "62c3bc": "\u00fc",
    "64f0908591": "\U00010151",
    "8301820203820405": [1, [2, 3], [4, 5]],
    "a26161016162820203": {"a": 1, "b": [2, 3]},
}
SHORT_FLOATS = {
    "f93e00": 1.5,
    "f97bff": 65504.0,
    "f90001": 5.960464477539063e-8,
    "f9c400": -4.0,
    "f97c00": math.inf,
    "fa47c35000": 100000.0,
}

values = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**64), 2**64 - 1) | st.binary() | st.text(),
    lambda inner: st.lists(inner, max_size=5) | st.dictionaries(st.text(), inner, max_size=5),
    max_leaves=12,
)


@pytest.mark.parametrize(("encoded", "value"), EXAMPLES.items())
def test_the_examples_of_the_rfc_go_both_ways(encoded, value):
    assert cbor.dumps(value).hex() == encoded
    assert repr(cbor.loads(bytes.fromhex(encoded))) == repr(value)


@pytest.mark.parametrize(("encoded", "value"), SHORT_FLOATS.items())
def test_short_floats_are_read(encoded, value):
    assert cbor.loads(bytes.fromhex(encoded)) == value


@given(values)
def test_it_agrees_with_cbor2(value):
    assert cbor.dumps(value) == cbor2.dumps(value, canonical=True)
    assert cbor.loads(cbor2.dumps(value)) == value


MALFORMED = ["", "18", "0000", "c100", "9fff", "f7", "a10102", "a2616100616100", "61ff"]
UNBOUNDED = ["81" * 20 + "00", "5b" + "ff" * 8, "9b" + "ff" * 8]


@pytest.mark.parametrize("encoded", MALFORMED + UNBOUNDED)
def test_what_is_malformed_or_unbounded_is_refused(encoded):
    with pytest.raises(Refusal):
        cbor.loads(bytes.fromhex(encoded))


@given(st.binary(max_size=12))
def test_whatever_it_accepts_it_reads_as_cbor2_does(data):
    try:
        value = cbor.loads(data)
    except Refusal:
        return
    assert repr(value) == repr(cbor2.loads(data))
