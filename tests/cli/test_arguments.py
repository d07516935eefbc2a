import pytest

from tests.helpers import CF, run


@pytest.mark.parametrize(("words", "hint"), [(["--modle", "shift"], "--modle"), (["--model", "afine"], "affine")])
def test_a_misspelt_flag_exits_2_and_is_named(words, hint, capsys):
    with pytest.raises(SystemExit, match="2"):
        run("assess", *CF, "file", *words)
    assert hint in capsys.readouterr().err.splitlines()[-1]
