import dask
import numpy as np
import pytest
from satpy import Scene

from benchmarks.common import distance_km, lonlats
from satpy_navfix import Fix, InputError, estimate
from tests.helpers import ITALY, later, never_compute, truth_of


@pytest.mark.usefixtures("on_ellipsoid")
@pytest.mark.parametrize("is_blank", [False, True], ids=["masked", "blank"])
def test_the_bound_is_small_near_the_points_and_large_far_from_them(hrpt, is_blank):
    cloudy = np.ones(hrpt.true_lons.shape, bool)
    cloudy[:400, :600] = False
    fix = estimate(hrpt.scene["4"].where(~cloudy)) if is_blank else estimate(hrpt.scene, cloud_mask=cloudy)
    bounds = fix.uncertainty_map(hrpt.scene["4"]).values
    near = [bounds[round(point.row), round(point.column)] for point in fix.control_points if point.accepted]
    assert 3 * np.median(near) < bounds[-1, -1]
    errors = distance_km(lonlats(fix.apply(hrpt.scene)["4"].attrs["area"]), truth_of(hrpt))
    assert np.mean(errors <= bounds) > 0.9


def test_the_map_is_lazy_and_the_same_before_and_after_correction(gac, gac_fix):
    datasets = [gac.scene["2"], gac_fix.apply(gac.scene["2"])]
    with dask.config.set(scheduler=never_compute):
        before, after = map(gac_fix.uncertainty_map, datasets)
    assert (before.attrs["units"], before.shape) == ("km", gac.true_lons.shape)
    np.testing.assert_allclose(before, after, rtol=0.1)


@pytest.mark.parametrize("name", ["gac", "sector"])
@pytest.mark.parametrize("is_right", [False, True], ids=["corrected", "confirmed"])
def test_the_map_survives_saving(name, is_right, request, tmp_path):
    dataset = next(iter(request.getfixturevalue(name).scene))
    if is_right:
        dataset = dataset.assign_attrs(area=estimate(dataset).apply(dataset).attrs["area"])
    fix = estimate(dataset)
    assert fix.status == ("confirmed" if is_right else "corrected")
    fix.save(tmp_path / "fix.json")
    bounds = fix.uncertainty_map(dataset).values
    assert 0 < bounds.min() < fix.uncertainty_km < 1.5 * bounds.max()
    np.testing.assert_allclose(Fix.load(tmp_path / "fix.json").uncertainty_map(dataset), bounds, rtol=1e-4)


def test_a_declined_scene_has_no_bound_and_another_scene_is_refused(overcast, gac, gac_fix):
    assert estimate(overcast.scene).uncertainty_map(overcast.scene["4"]).isnull().all()
    with pytest.raises(InputError, match="another scene"):
        gac_fix.uncertainty_map(later(gac.scene["4"], days=1))


@pytest.mark.parametrize("delayed", [False, True])
def test_the_map_is_a_dataset_that_resamples_and_saves(aapp_file, delayed, tmp_path):
    scene = Scene([str(aapp_file)], reader="avhrr_l1b_aapp")
    scene.load(["navfix_uncertainty"], generate=not delayed)
    local = scene.resample(ITALY.copy(area_extent=(-500_000, -600_000, 500_000, 600_000)), radius_of_influence=5000)
    bounds = local["navfix_uncertainty"]
    assert bounds.attrs["units"] == "km"
    assert 0.05 < np.nanmedian(bounds) < 1
    assert bounds[0].isnull().all()
    local.save_dataset("navfix_uncertainty", str(tmp_path / "map.png"))
