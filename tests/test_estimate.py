import numpy as np

from obliquetrees import Estimate, EstimateArray


def test_an_estimate_is_a_float_that_prints_its_error():
    value = Estimate(0.5, 0.01, False, "montecarlo")
    assert isinstance(value, float)
    assert str(value) == f"{value}" == "0.5 +/- 0.01 (method='montecarlo')"
    assert f"{value:.2f}" == "0.50"


def test_errors_follow_their_entries_or_are_unknown():
    matrix = EstimateArray([[1, 2], [3, 4]], [[0.1, 0.2], [0.3, 0.4]], False, "montecarlo")
    assert matrix[1, 0].stderr == 0.3
    assert list(matrix[:, 1].stderr) == [0.2, 0.4]
    assert np.isnan(matrix.T.stderr).all()
    assert type(matrix + 1) is np.ndarray
    assert type(matrix.sum()) is np.float64
