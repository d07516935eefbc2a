import numpy as np

from tests.helpers import CLOSE_KM, error_km, truth_of


def test_a_fix_applies_to_a_crop(gac, gac_fix):
    window = np.s_[300:420, 50:200]
    assert error_km(gac_fix.apply(gac.scene.slice(window))["4"], truth_of(gac)[:, *window]) < CLOSE_KM
