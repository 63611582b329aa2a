import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from obliquetrees.io.learners.common.rounding import (
    LARGEST,
    float32_at_most,
    float32_below,
    last_true,
)


@given(st.floats(-1e38, 1e38) | st.floats(-(2.0**126), 2.0**126, width=32))
@example(0.0)
@example(-1e-45)
@example(1 + 2.0**-23)
def test_the_last_double_that_passes_in_float32(threshold):
    for boundary, passes in ((float32_at_most, np.less_equal), (float32_below, np.less)):
        last = boundary(threshold)
        assert passes(float(np.float32(last)), threshold)
        assert not passes(float(np.float32(np.nextafter(last, np.inf))), threshold)


def test_infinite_thresholds_become_finite():
    assert float32_at_most([-np.inf, np.inf]).tolist() == [-LARGEST, LARGEST]


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
@example([-LARGEST, LARGEST, 0.0, 5e-324, -5e-324])
def test_bisection_finds_any_double(limits):
    assert last_true(lambda values: values <= limits, len(limits)).tolist() == limits
