"""SLSTR's two views show the same ground at the same time, and each has its own error."""

import pytest
from satpy import DataQuery, Scene

from satpy_navfix import Fix, InputError, Options, correct_scene, estimate
from satpy_navfix.glue.correcting import Corrector
from satpy_navfix.simulation import Errors, simulate_avhrr
from tests.helpers import CF, CLOSE_KM, ITALY, later, run
from tests.updating.writers import write_slstr

SLSTR = ("-r", "slstr_l1b")
NADIR, OBLIQUE = (DataQuery(name="S8", view=view) for view in ("nadir", "oblique"))


@pytest.fixture(scope="module")
def views():
    """Both have the same given positions, so that only the name of the view tells them apart."""
    rolls = {"n": 12, "o": -12}
    return {view: simulate_avhrr(20, 38, gac=True, lines=320, errors=Errors(roll_mrad=rolls[view])) for view in rolls}


@pytest.fixture(scope="module")
def product(views, tmp_path_factory):
    return write_slstr({view: one.scene["4"] for view, one in views.items()}, tmp_path_factory.mktemp("slstr"))


@pytest.fixture(scope="module")
def nadir_fix(product):
    return estimate(opened(product, NADIR))


def opened(product, *queries):
    scene = Scene(list(map(str, product.iterdir())), reader=SLSTR[1])
    scene.load(queries)
    return scene


@pytest.mark.parametrize("pattern", ["*_i?.nc", "*_in.nc", "*_io.nc"])
def test_update_refuses_a_product_with_views(product, tmp_path, capsys, pattern):
    files = [path for path in product.glob(pattern) if not path.name.startswith("indices")]
    assert run("correct", *SLSTR, *files, "--update", "-o", tmp_path / "out") == 1
    assert "--update cannot copy a product with the views nadir and oblique" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_correct_scene_measures_each_view_even_if_it_is_loaded_later(views, product):
    together, one_by_one = correct_scene(opened(product, NADIR, OBLIQUE)), correct_scene(opened(product, NADIR))
    one_by_one.load([OBLIQUE])
    for scene in (together, one_by_one):
        assert views["n"].error_km(scene[NADIR]) < CLOSE_KM
        assert views["o"].error_km(scene[OBLIQUE]) < CLOSE_KM


def test_the_modifier_measures_each_view(views, product):
    queries = {view[0]: DataQuery(name="S8", view=view, modifiers=("navfix",)) for view in ("nadir", "oblique")}
    scene = opened(product, *queries.values())
    assert all(views[view].error_km(scene[query]) < CLOSE_KM for view, query in queries.items())


def test_the_fix_of_the_nadir_goes_on_the_nadir_alone(views, product, nadir_fix, tmp_path):
    scene = opened(product, NADIR, OBLIQUE)
    nadir_fix.save(tmp_path / "fix.json")
    for fix in (nadir_fix, Fix.load(tmp_path / "fix.json")):
        assert views["n"].error_km(fix.apply(scene[NADIR])) < CLOSE_KM
        for data in (scene, scene[OBLIQUE]):
            with pytest.raises(InputError, match="oblique"):
                fix.apply(data)


def test_the_oblique_view_takes_its_own_fix(views, product, tmp_path):
    image = opened(product, OBLIQUE)[OBLIQUE]
    estimate(image).save(tmp_path / "fix.json")
    fix = Fix.load(tmp_path / "fix.json")
    assert views["o"].error_km(fix.apply(image)) < CLOSE_KM
    with pytest.raises(InputError, match="the nadir view"):
        fix.apply(opened(product, NADIR))


def test_a_resampled_or_corrected_view_keeps_its_own_fix(product):
    corrector = Corrector(scene := opened(product, NADIR, OBLIQUE), Options())
    mapped, corrected = scene.resample(ITALY), corrector.correct(scene)
    for query, east_km in ((NADIR, -18), (OBLIQUE, 18)):
        assert corrector.compare(mapped[query], resampled=True).east_km == pytest.approx(east_km, abs=1)
        assert corrector.fix_for(corrected[query]).east_km == pytest.approx(east_km, abs=1)


def test_the_history_of_the_nadir_does_not_predict_the_oblique(product, tmp_path):
    scene = opened(product, NADIR, OBLIQUE)
    estimate(scene[NADIR], history=tmp_path)
    for query, status in ((OBLIQUE, "declined"), (NADIR, "predicted")):
        blank = later(scene[query].copy(data=0 * scene[query].data + 250), minutes=101)
        assert estimate(blank, history=tmp_path).status == status


@pytest.mark.parametrize("flags", [(), ("--update",)])
def test_the_command_line_refuses_the_fix_of_the_nadir_for_the_oblique(product, nadir_fix, tmp_path, capsys, flags):
    nadir_fix.save(fix := tmp_path / "fix.json")
    scene = opened(product, OBLIQUE)
    path = tmp_path / f"S3B-slstr-{scene.start_time:%Y%m%d%H%M%S}-{scene.end_time:%Y%m%d%H%M%S}.nc"
    scene.save_datasets(writer="cf", filename=str(path))
    assert run("correct", *CF, path, "--fix", fix, "-o", tmp_path / "out.nc", *flags) == 1
    assert "oblique" in capsys.readouterr().err
    assert not (tmp_path / "out.nc").exists()
