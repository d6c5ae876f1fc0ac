from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from rms_engine import codec


@codec.stored
@dataclass
class Parcel:
    label: object
    contents: list


plain_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text('a\n"σ@'),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text("abc"), inner, max_size=3),
    max_leaves=8,
)
any_array = arrays.arrays(
    st.sampled_from([np.float64, np.int64, np.uint64, np.bool_]), arrays.array_shapes(min_side=0, max_side=4)
)


@settings(max_examples=40)
@given(plain_values)
def test_plain_values_come_back_equal(value):
    assert codec.decode(codec.encode(Parcel(value, [Parcel(value, [])]))) == Parcel(
        value, [Parcel(value, [])]
    )


@settings(max_examples=40)
@given(st.lists(any_array, max_size=4))
def test_arrays_come_back_bit_for_bit_and_writable(originals):
    originals = [array.T for array in originals]
    for original, copy in zip(originals, codec.decode(codec.encode(originals)), strict=True):
        assert (copy.dtype, copy.shape, copy.tobytes()) == (
            original.dtype,
            original.shape,
            original.tobytes(),
        )
        assert copy.flags.writeable


def test_bytes_of_another_version_are_refused(monkeypatch):
    data = codec.encode([1])
    monkeypatch.setattr(codec, "ENGINE_VERSION", "another")
    with pytest.raises(codec.OtherVersionError):
        codec.decode(data)


def test_only_stored_classes_are_rebuilt():
    @dataclass
    class Stranger:
        name: str

    with pytest.raises(KeyError, match="Stranger"):
        codec.decode(codec.encode(Stranger("x")))


def test_two_stored_classes_cannot_share_a_name():
    with pytest.raises(TypeError, match="Parcel"):
        codec.stored(type("Parcel", (), {}))
