// Which pairs the others speak against. Blunders are taken to be as common and as large as in `ManualFitSettings`.
const [BLUNDER_SHARE, BLUNDER_PX, DOUBTFUL_BLUNDER, SURE_BLUNDER] = [0.02, 15, 0.1, 0.95];
// Any three pairs fit a plane, so it takes four to outvote another.
const FEWEST_TO_OUTVOTE = 4;

// For each pair, the probability that it is a blunder, given that at most one is.
function blunderChances(checks) {
  const logDensity = (miss, variance) => -(miss ** 2) / variance / 2 - Math.log(variance);
  const logOdds = checks.map(({ miss, sigma }) => Math.log(BLUNDER_SHARE) + logDensity(miss, sigma ** 2 + BLUNDER_PX ** 2) - logDensity(miss, sigma ** 2));
  const largest = Math.max(0, ...logOdds);
  const odds = logOdds.map((value) => Math.exp(value - largest));
  const total = odds.reduce((sum, value) => sum + value, Math.exp(-largest));
  return odds.map((value) => value / total);
}

// As `fitPairs`, but sure blunders are left out one by one, so that they do not make good pairs look bad.
// A check's `doubt` is the probability of a blunder for a doubtful pair, and 0 for any other.
function judgePairs(pairs) {
  let kept = pairs;
  while (true) {
    const { errorAt, checks } = fitPairs(kept);
    const chances = blunderChances(checks);
    const worst = Math.max(0, ...chances);
    if (worst >= SURE_BLUNDER && kept.length > FEWEST_TO_OUTVOTE) {
      kept = kept.filter((_, at) => at !== chances.indexOf(worst));
      continue;
    }
    // Where the pairs disagree but cannot tell which is wrong, each likely one is marked.
    const isAnyWrong = chances.reduce((sum, chance) => sum + chance, 0) > DOUBTFUL_BLUNDER;
    const ofKept = new Map(kept.map((pair, at) => [pair, { ...checks[at], doubt: isAnyWrong && chances[at] > worst / 4 ? chances[at] : 0 }]));
    const leftOut = (pair) => ({ miss: Math.hypot(...minus(pair.error, errorAt(pair.pixel))), isChecked: true, isLeftOut: true, doubt: 1 });
    return { errorAt, checks: pairs.map((pair) => ofKept.get(pair) ?? leftOut(pair)) };
  }
}
