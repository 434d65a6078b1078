import numpy as np

from couplingwatch.service.ui.views.trends import peak_rows


def test_thinning_keeps_peaks_and_dips():
    values = np.random.default_rng(0).normal(1, 0.01, 525_600)
    values[[7, 300_001, 525_598]] = 9, 0, 5
    values[1000:5000] = np.nan
    rows = peak_rows(values)
    assert {7, 300_001, 525_598} <= set(rows.tolist())
    assert len(rows) <= 1002
    assert not np.isnan(values[rows]).any()
