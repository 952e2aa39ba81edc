import numpy as np
import pytest
from hypothesis import given, strategies as st

from flatfleet.sim._sensing import unpack
from flatfleet.sim.noise import Noise, random_stream


def test_vectors_use_each_of_numpys_draws_once():
    noise = Noise(random_stream(3, "gyro"))
    ours = np.array([noise.around((1.0, 2.0, 3.0), 0.5) for _ in range(1024)])
    drawn = random_stream(3, "gyro").standard_normal(ours.size)
    assert np.sort((ours - [1, 2, 3]) / 0.5, axis=None) == pytest.approx(np.sort(drawn), abs=1e-12)


@given(st.lists(st.floats(allow_nan=False), min_size=9, max_size=9))
def test_packed_numbers_become_fields(values):
    data = bytearray(np.array(values).tobytes())
    fields = unpack(lambda *fields: fields, data, b"3f04")
    assert fields == (tuple(values[:3]), values[3], (), tuple(values[4:8]))
    with pytest.raises(IndexError):
        unpack(print, data, b"55")
