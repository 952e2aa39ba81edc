from hypothesis import given, strategies as st

from flatfleet.fsw.maths.gravity import propagate
from flatfleet.fsw.maths.vectors import unit
from flatfleet.fsw.navigation._coasting import coast


@given(
    st.tuples(st.floats(6e6, 4e7), st.floats(-7e6, 7e6), st.floats(-7e6, 7e6)),
    st.tuples(*[st.floats(-8e3, 8e3)] * 3),
    st.floats(-300, 300),
)
def test_coasting_in_c_is_the_shared_gravity_model_to_the_last_bit(position, velocity, span_s):
    pole = unit((0.002, -0.001, 1.0))
    later, faster = coast(position, velocity, span_s, pole)
    assert later + faster == propagate(position + velocity, span_s, pole)
