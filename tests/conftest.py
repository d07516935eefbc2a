import pytest
import satpy
from hypothesis import settings

from benchmarks.common import ON_ELLIPSOID, SHARED, lonlats
from satpy_navfix import estimate
from satpy_navfix.glue import correcting
from satpy_navfix.simulation import Conditions, Errors, simulate_avhrr, simulate_vissr
from tests.formats import write_aapp

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _isolated(tmp_path_factory):
    """Keep the user's cache out of the tests and their subprocesses, and satpy off the network."""
    folder = str(tmp_path_factory.mktemp("satpy-data"))
    with pytest.MonkeyPatch.context() as patch, satpy.config.set(data_dir=folder, download_aux=False):
        patch.setenv("SATPY_DATA_DIR", folder)
        patch.setenv("SATPY_DOWNLOAD_AUX", "False")
        patch.setenv("no_proxy", "127.0.0.1,localhost")
        yield


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "scenes" / "scenes.json").exists():
        pytest.skip("The real scenes are not in ../shared, and NAVFIX_SHARED does not point to them.")
    return SHARED


@pytest.fixture(scope="session")
def gac():
    return simulate_avhrr(gac=True, lines=700, errors=Errors(clock_s=3, roll_mrad=8, pitch_mrad=1, yaw_mrad=6))


@pytest.fixture(scope="session")
def gac_fix(gac):
    return estimate(gac.scene)


@pytest.fixture(scope="session")
def hrpt():
    return simulate_avhrr(
        lines=600, errors=Errors(clock_s=1.5, roll_mrad=5, yaw_mrad=3), conditions=Conditions(cloud=0.15)
    )


@pytest.fixture(scope="session")
def sector():
    """A geostationary sector whose error is a plain shift of 6 rows and 9 columns."""
    return simulate_vissr(shape=(420, 520), centre=(133, 35), pixel_km=3, errors=Errors(roll_mrad=0.5, pitch_mrad=0.75))


@pytest.fixture(scope="session")
def overcast():
    return simulate_avhrr(gac=True, lines=300, errors=Errors(clock_s=3), conditions=Conditions(cloud=1))


@pytest.fixture(scope="session")
def aapp_file(hrpt, tmp_path_factory):
    return write_aapp(hrpt.scene, tmp_path_factory.mktemp("aapp"))


@pytest.fixture
def estimations(monkeypatch):
    """A list that grows by one for every estimation."""
    calls, solve = [], correcting.solve

    def counted(*args):
        calls.append(args)
        return solve(*args)

    monkeypatch.setattr(correcting, "solve", counted)
    return calls


@pytest.fixture
def on_ellipsoid():
    """For tests that compare each pixel's position with a truth on the ellipsoid."""
    with satpy.config.set(navfix=ON_ELLIPSOID):
        yield


@pytest.fixture
def given(gac):
    return lonlats(gac.scene["4"].attrs["area"])


@pytest.fixture(scope="module")
def inland():
    return simulate_vissr(
        70, shape=(300, 300), centre=(68, 35), pixel_km=3, conditions=Conditions(cloud=0.1), errors=Errors(pitch_mrad=1)
    )
