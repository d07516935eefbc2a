import numpy as np
import pytest

from satpy_navfix.breaks.hypotheses import Support, of_unseen_breaks
from satpy_navfix.breaks.prior import BreakPrior
from satpy_navfix.fitting.settings import BreakSettings, EnsembleSettings


@pytest.mark.parametrize("pair_lines", [1, 13, 60])
@pytest.mark.parametrize("log_likelihood", [0.0, 1.0])
def test_a_break_follows_bayes_rule_however_many_lines_its_pair_has(pair_lines, log_likelihood):
    probabilities, pairs = np.full((1, 600), 1e-12), np.arange(600)
    probabilities[0, 300 : 300 + pair_lines], pairs[300 : 300 + pair_lines] = 0.7 / pair_lines, 300
    prior = BreakPrior(np.array([81.0]), probabilities, pairs, True, BreakSettings())
    # Sure matches lie above the pair, and a faint one below it.
    support = Support(np.array([100.0, 500]), np.zeros(2), np.array([100, log_likelihood]))
    (hypothesis,) = of_unseen_breaks(prior, support, [range(600)], [], EnsembleSettings(unplaced_probability=1))
    odds = 0.7 / 0.3 * np.exp(-log_likelihood)
    assert hypothesis.probability[[200, 450]] == pytest.approx([0, odds / (1 + odds)], abs=1e-3)
