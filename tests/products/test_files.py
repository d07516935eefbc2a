import pytest
import rasterio

from satpy_navfix import DeclinedError, InputError, Summary, correct_files, process_archive
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr

NAME = "SimulatedNOAA-avhrr-3-20200415125845-20200415130115.nc"


def saved(folder, cloud):
    simulation = simulate_avhrr(gac=True, lines=300, errors=Errors(clock_s=2), conditions=Conditions(cloud=cloud))
    folder.mkdir()
    simulation.scene.save_datasets(writer="cf", filename=str(folder / NAME), engine="netcdf4", pretty=True)
    return folder / NAME


@pytest.fixture(scope="module")
def clear(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("files") / "clear", 0.1)


def test_a_map_is_written_and_its_fix_serves_again(clear, tmp_path, estimations):
    result = correct_files(str(clear), str(tmp_path / "map.tif"), reader="satpy_cf_nc", datasets="4")
    assert result.written == (tmp_path / "map.tif",)
    assert result.fix.summary.correction_px == pytest.approx(4, abs=0.3)
    with rasterio.open(result.written[0]) as written:
        assert written.tags()["navfix_status"] == "corrected"
    again = correct_files([clear], tmp_path / "copies", reader="satpy_cf_nc", update=True, fix=result.fix)
    assert again.written == (tmp_path / "copies" / NAME,)
    assert len(estimations) == 1


def test_a_declined_scene_raises_if_that_is_asked_for_and_nothing_is_written(tmp_path):
    with pytest.raises(DeclinedError):
        correct_files(saved(tmp_path / "in", 1.0), tmp_path / "out.nc", reader="satpy_cf_nc", on_failure="raise")
    assert not (tmp_path / "out.nc").exists()


@pytest.mark.parametrize(
    ("function", "arguments", "words"),
    [
        (correct_files, {}, "Name the reader"),
        (correct_files, {"reader": "satpy_cf_nc", "modle": "shift"}, "modle"),
        (process_archive, {"reader": "satpy_cf_nc", "format": "jpg"}, "nc, tif or png"),
    ],
)
def test_bad_arguments_are_named(clear, tmp_path, function, arguments, words):
    with pytest.raises(InputError, match=words):
        function(clear, tmp_path / "out.nc", **arguments)


def test_an_archive_resumes_with_the_same_records_and_prints_nothing(clear, tmp_path, capsys):
    first, second = (
        process_archive([clear, clear.with_name("lost.nc")], tmp_path, reader="satpy_cf_nc", format="nc", workers=1)
        for _ in range(2)
    )
    assert (first.done_earlier, second.done_earlier) == (0, 1)
    assert [scene.summary.status for scene in first.scenes] == ["corrected", "failed"]
    assert first.scenes[0].written == second.scenes[0].written
    assert [path.parts[0] for path in first.scenes[0].written] == ["fixes", "products"]
    assert first.scenes[0].summary == second.scenes[0].summary == Summary.from_json(first.scenes[0].summary.as_json())
    assert capsys.readouterr() == ("", "")
