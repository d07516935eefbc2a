import pytest

from satpy_navfix.errors import CompatibilityWarning
from satpy_navfix.integration.argument_parser import SuggestingParser


@pytest.fixture
def parser():
    parser = SuggestingParser()
    parser.add_argument_group().add_argument("--model", choices=["affine"])
    return parser


@pytest.mark.parametrize(("words", "hint"), [(["--modle"], "'--model'"), (["--model", "afine"], "'affine'")])
def test_argparse_has_the_table_of_flags_and_calls_the_check_of_values(parser, words, hint, capsys):
    with pytest.raises(SystemExit):
        parser.parse_args(words)
    assert f"Did you mean {hint}" in capsys.readouterr().err


def test_without_a_private_part_it_warns_and_still_parses(parser):
    del parser._subparsers
    with pytest.warns(CompatibilityWarning, match="argparse"):
        assert parser.parse_args(["--model", "affine"]).model == "affine"
