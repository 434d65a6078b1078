import math

import pytest

from support.histories import ISO, read
from support.plants import PLANT

WAVEFORM_PLANT = PLANT.replace('bearing = "turbine', 'waveform = true, bearing = "turbine')


@pytest.mark.parametrize(
    ("tag", "unit", "written", "expected"),
    [("VT1.rms", "um", 50.8, 2.0), ("VT1.3x", "mil", 0.5, 0.5), ("VT1.3x_phase", "rad", math.pi / 2, 90.0)],
)
def test_a_column_of_a_waveform_feature_is_converted_from_its_own_unit(
    tmp_path, tag, unit, written, expected
):
    result = read(tmp_path, f"time,{tag} [{unit}]\n{ISO[0]},{written}\n", plant=WAVEFORM_PLANT)
    assert list(result.readings[tag].values()) == pytest.approx([expected])
