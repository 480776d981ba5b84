import math

import pytest

from indextrack.core.metrics import tracking_metrics


def test_figures_worked_out_on_paper():
    metrics = tracking_metrics([0.03, -0.01, 0.01], [0.01, -0.01, 0.0], 52)  # active: 0.02, 0, 0.01
    assert (metrics.mad, metrics.std, metrics.beta, metrics.correlation) == pytest.approx((0.01, 0.01, 2, 1))
    assert metrics.rmse == pytest.approx(math.sqrt(0.0005 / 3))
    assert metrics.tracking_error == pytest.approx(0.01 * math.sqrt(52))


def test_what_is_undefined_is_nan():
    assert math.isnan(tracking_metrics([0.01], [0.02], 52).tracking_error)
    assert math.isnan(tracking_metrics([0.01, 0.02], [0.0, 0.0], 52).beta)
