import numpy as np
import pytest
import xarray as xr
from pyresample.geometry import StackedAreaDefinition, SwathDefinition

from benchmarks.common import lonlats
from satpy_navfix import estimate
from tests.helpers import BAD_ROWS, CLOSE_KM, corrected, error_km, truth_of


@pytest.mark.parametrize("fill", [np.nan, 0, -999, 65535, np.inf])
def test_rows_without_image(gac, fill):
    values = gac.scene["4"].values.copy()
    values[BAD_ROWS] = values[::17] = fill
    assert error_km(corrected(gac.scene["4"].copy(data=values)), truth_of(gac)) < CLOSE_KM


@pytest.mark.parametrize("model", ["shift", "affine"])
@pytest.mark.usefixtures("on_ellipsoid")
def test_a_stacked_area_like_seviri_hrv(sector, model):
    dataset, windows = sector.scene["VIS"], (np.s_[:200, :400], np.s_[200:, 120:])
    area = StackedAreaDefinition(*(dataset.attrs["area"][window] for window in windows))
    stacked = xr.concat([dataset.drop_vars(["y", "x"])[window] for window in windows], "y").assign_attrs(area=area)
    truth = np.concatenate([truth_of(sector)[:, *window] for window in windows], 1)
    assert error_km(corrected(stacked, model=model), truth) < 0.5
    assert corrected(stacked, output="regrid").compute().shape == stacked.shape


@pytest.mark.parametrize(
    ("convert", "attrs"),
    [
        (lambda kelvin: kelvin - 273.15, {"units": "degC"}),
        (lambda kelvin: 9500 / np.expm1(1336 / kelvin), {"units": "mW m-2 sr-1 (cm-1)-1", "calibration": "radiance"}),
        (lambda kelvin: 1e-7 / np.expm1(1336 / kelvin), {"units": "W", "calibration": "radiance"}),
        (lambda kelvin: (8 * (330 - kelvin)).astype(np.uint16), {"units": "1", "calibration": "counts"}),
        (lambda kelvin: np.where(kelvin < 275, -1, 100 * kelvin).astype(np.int16), {"units": "1", "_FillValue": -1}),
        (lambda kelvin: kelvin.astype(">f8"), {}),
    ],
    ids=["celsius", "radiance", "tiny", "counts", "fill", "big-endian"],
)
def test_any_units(gac, convert, attrs):
    dataset = gac.scene["4"].copy(data=convert(gac.scene["4"].values)).assign_attrs(attrs)
    assert error_km(corrected(dataset), truth_of(gac)) < CLOSE_KM


@pytest.mark.parametrize("chunks", [None, (1000, 1000), (37, 101), (700, 13)])
@pytest.mark.usefixtures("on_ellipsoid")
def test_any_chunking_gives_the_very_same_result(gac, given, chunks):
    dataset = gac.scene["4"].compute()
    area = (
        SwathDefinition(*given)
        if chunks is None
        else SwathDefinition(
            *(xr.DataArray(part, dims=("y", "x")).chunk(dict(zip("yx", chunks, strict=True))) for part in given)
        )
    )
    dataset = (dataset if chunks is None else dataset.chunk(dict(zip("yx", chunks, strict=True)))).assign_attrs(
        area=area
    )
    np.testing.assert_array_equal(
        lonlats(corrected(dataset).attrs["area"]), lonlats(corrected(gac.scene["4"]).attrs["area"])
    )


def test_a_stack_with_a_lost_segment_keeps_its_rows_in_place(sector):
    dataset, windows = sector.scene["VIS"], (np.s_[:120, :400], np.s_[200:, 120:])
    area = StackedAreaDefinition(*(dataset.attrs["area"][window] for window in windows))
    stacked = xr.concat([dataset.drop_vars(["y", "x"])[window] for window in windows], "y").assign_attrs(area=area)
    truth = np.concatenate([truth_of(sector)[:, *window] for window in windows], 1)
    fix = estimate(stacked, cloud_mask=np.zeros(stacked.shape, bool))
    assert error_km(fix.apply(stacked), truth) < 0.5
    beyond = next(point for point in fix.control_points if point.row > 150)
    assert truth[:, round(beyond.row), round(beyond.column)] == pytest.approx(beyond[2:4], abs=0.04)
    manual = estimate(stacked, method="manual", control_points=[(200, 100, *truth[:, 200, 100])])
    assert error_km(manual.apply(stacked), truth) < 0.5
