import dask.array as da
import numpy as np

from satpy_navfix import correct_scene, estimate
from satpy_navfix.simulation import Errors, simulate_avhrr, simulate_vissr
from tests.helpers import JAPAN, shore_offset


def test_regrid_moves_categories_by_nearest_neighbour(sector):
    classes = (10 * (sector.scene["VIS"] > 12)).astype(np.uint8).assign_attrs(sector.scene["VIS"].attrs, _FillValue=255)
    flags = classes.astype(np.float32).assign_attrs(flag_values=[0, 10])
    fix = estimate(sector.scene, output="regrid")
    for dataset, values in ((classes, {0, 10, 255}), (flags, {0, 10})):
        moved = fix.apply(dataset)
        assert moved.dtype == dataset.dtype
        assert moved.attrs["area"] is dataset.attrs["area"]
        assert set(moved.values[np.isfinite(moved.values)]) == values
        assert shore_offset(moved.where(moved < 255), moved.attrs["area"]) == 0


def test_regrid_of_a_swath_in_many_blocks_puts_each_value_at_its_true_place():
    simulation = simulate_avhrr(gac=True, lines=2300, errors=Errors(clock_s=4, roll_mrad=6))
    true_lat = simulation.scene["4"].copy(data=da.from_array(simulation.true_lats, chunks=300))
    moved = estimate(simulation.scene).apply(true_lat, "regrid")
    assert np.nanmax(np.abs(moved.values - moved.attrs["area"].lats.values)[20:-20, 20:-20]) < 0.015


def test_successive_slots_reuse_the_resamplers_cache(sector, tmp_path):
    later = simulate_vissr(shape=(420, 520), centre=(133, 35), pixel_km=3, errors=Errors(pitch_mrad=-0.6), seed=1)
    listings = []
    for slot in (sector, later):
        result = correct_scene(slot.scene, output="regrid").resample(JAPAN, cache_dir=str(tmp_path))
        assert shore_offset(result["VIS"], JAPAN) == 0
        listings.append(sorted(tmp_path.iterdir()))
    assert listings[0] == listings[1] != []


def test_moving_much_of_the_image_off_its_area_is_warned_of(gac, gac_fix, caplog):
    gac_fix.apply(gac.scene, "regrid")
    assert not caplog.text
    far = simulate_avhrr(gac=True, lines=400, errors=Errors(clock_s=100)).scene
    estimate(far, reach="auto").apply(far, "regrid")
    assert "leaves 50 % of the image without data" in caplog.text
