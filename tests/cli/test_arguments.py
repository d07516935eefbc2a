import pytest

from tests.helpers import CF, run


@pytest.mark.parametrize(("words", "hint"), [(["--modle", "shift"], "'--model'"), (["--model", "afine"], "'affine'")])
def test_a_misspelt_flag_exits_2_with_the_nearest_name(words, hint, capsys):
    with pytest.raises(SystemExit, match="2"):
        run("assess", *CF, "file", *words)
    assert f"Did you mean {hint}" in capsys.readouterr().err
