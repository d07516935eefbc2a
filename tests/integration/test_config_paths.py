import pytest
import satpy

from satpy_navfix.common.errors import CompatibilityWarning
from satpy_navfix.integration.config_paths import config_files


@pytest.fixture
def sites(tmp_path):
    paths = [tmp_path / name / "composites" / "abi.yaml" for name in ("first", "second")]
    for path in paths:
        path.parent.mkdir(parents=True)
        path.touch()
    with satpy.config.set(config_path=[str(path.parents[1]) for path in paths]):
        yield paths


@pytest.mark.filterwarnings("error::satpy_navfix.common.errors.CompatibilityWarning")
def test_satpys_own_file_comes_first_and_then_the_sites_in_order(sites):
    (own, is_built_in), *others = config_files("composites/abi.yaml")
    assert is_built_in
    assert "true_color" in own.read_text()
    assert others == [(path, False) for path in sites]


@pytest.mark.parametrize("part", ["config_search_paths", "PACKAGE_CONFIG_PATH"])
def test_without_satpys_search_it_warns_and_finds_the_same_files(sites, monkeypatch, part):
    expected = config_files("composites/abi.yaml")
    monkeypatch.delattr(satpy._config, part)
    with pytest.warns(CompatibilityWarning, match=part):
        assert config_files("composites/abi.yaml") == expected
