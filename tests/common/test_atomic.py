from concurrent.futures import ThreadPoolExecutor

import pytest

from satpy_navfix.common.atomic import write_text
from tests.helpers import SAMPLES, run_python


@pytest.mark.parametrize(
    "mishap",
    [
        "signal.signal(signal.SIGXFSZ, signal.SIG_IGN); resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))",
        "os.fsync = lambda file: os.kill(os.getpid(), signal.SIGKILL)",
    ],
    ids=["full-disk", "kill"],
)
@pytest.mark.parametrize(("kind", "sample"), [("Fix", "fix-v1-grid.json"), ("ChipLibrary", "chips-v1.npz")])
def test_an_interrupted_save_leaves_the_old_file(tmp_path, mishap, kind, sample):
    (tmp_path / sample).write_text("old")
    result = run_python(
        "-B",
        "-c",
        f"import os, resource, signal, sys; from satpy_navfix import {kind}; "
        f"thing = {kind}.load(sys.argv[1]); print('loaded', flush=True); {mishap}; thing.save(sys.argv[2])",
        SAMPLES / sample,
        tmp_path / sample,
    )
    assert result.stdout == "loaded\n"
    assert result.returncode != 0
    assert [path.read_text() for path in tmp_path.iterdir() if not path.name.startswith(".")] == ["old"]


def test_writers_at_once_never_show_a_mixture(tmp_path):
    def write_and_read(letter):
        write_text(tmp_path / "shared.txt", letter * 300_000)
        text = (tmp_path / "shared.txt").read_text()
        return len(text), len(set(text))

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_and_read, "abcdefgh" * 4)) == {(300_000, 1)}
    assert [path.name for path in tmp_path.iterdir()] == ["shared.txt"]
