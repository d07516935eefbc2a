// The operator's pairs, fitted as a Gaussian process: any shift, a plane of about 10 mrad, a little curvature,
// and any step at each of the scene's breaks.
const POINT_ERROR_PX = 0.7;
const UNCHECKED_PX = 3;

// The step from a pair's pixel to where the given geolocation puts its ground.
function errorOf({ pixel, ground }) {
  return minus(viewer.views.given.find(ground, pixel), pixel);
}

function features(pixel) {
  const half = Math.max(...layers.shape) / 2;
  const [u, v] = pixel.map((value, axis) => (value - layers.shape[axis] / 2) / half);
  const steps = layers.breaks.map((row) => 200 * (pixel[0] >= row - 0.5));
  return [500, ...steps, ...[u, v].map((part) => 0.01 * half * part), ...[u * u, u * v, v * v].map((part) => 0.003 * half * part)];
}

// The matrix is positive definite, so no pivoting is needed.
function inverse(matrix) {
  const rows = matrix.map((row, at) => [...row, ...row.map((_, column) => +(column === at))]);
  rows.forEach((_, at) => {
    const pivot = (rows[at] = rows[at].map((value) => value / rows[at][at]));
    rows.forEach((row, other) => other === at || (rows[other] = row.map((value, column) => value - row[at] * pivot[column])));
  });
  return rows.map((row) => row.slice(matrix.length));
}

// `errorAt` gives the fit at any pixel. `checks` gives, for each pair, what the fit without it says of it.
function fitPairs(pairs) {
  const design = pairs.map((pair) => features(pair.pixel).map((value) => value / POINT_ERROR_PX));
  const columns = features([0, 0]).map((_, at) => design.map((row) => row[at]));
  const covariance = inverse(columns.map((first, i) => columns.map((second, j) => dot(first, second) + (i === j))));
  const coefficients = [0, 1].map((axis) => {
    const moments = columns.map((column) => dot(column, pairs.map((pair) => pair.error[axis] / POINT_ERROR_PX)));
    return covariance.map((row) => dot(row, moments));
  });
  const errorAt = (pixel) => coefficients.map((own) => dot(own, features(pixel)));
  const checks = pairs.map((pair, at) => {
    const freedom = Math.max(1 - dot(design[at], covariance.map((row) => dot(row, design[at]))), 1e-9);
    const miss = Math.hypot(...minus(pair.error, errorAt(pair.pixel))) / freedom;
    const sigma = POINT_ERROR_PX / Math.sqrt(freedom);
    return { miss, sigma, isChecked: sigma <= UNCHECKED_PX || miss > 3 * sigma };
  });
  return { errorAt, checks };
}

// The given geolocation, moved by a fit.
class Preview extends Geolocation {
  constructor(given, errorAt) {
    super({ steps: given.steps, nodes: given.nodes, ground: "", shore: "", lengths: [] });
    [this.given, this.errorAt] = [given, errorAt];
    this.setShores(given.shores.map((shore) => shore.map((place) => minus(place, errorAt(minus(place, errorAt(place)))))));
  }

  locate(pixel) {
    return this.given.locate(plus(pixel, this.errorAt(pixel)));
  }
}
