// The operator's pairs, after Marçal and Slater: a feature in the image, and its place on the shoreline.
const SNAP_SCREEN_PX = 14;
const pairs = [];
let [isPicking, feature, pairsMade] = [false, null, 0];

// Each pair's miss by a plane through the errors. A plane needs four pairs to be tested; with fewer it is a shift.
function residuals() {
  const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
  const centred = (values) => values.map((value) => value - mean(values));
  const [rows, columns] = [0, 1].map((axis) => centred(pairs.map((pair) => pair.pixel[axis])));
  const [a, b, c] = [dot(rows, rows) + 100, dot(rows, columns), dot(columns, columns) + 100];
  const misses = [0, 1].map((axis) => {
    const errors = centred(pairs.map((pair) => pair.error[axis]));
    const [u, v] = [rows, columns].map((along) => (pairs.length > 3) * dot(along, errors) / (a * c - b * b));
    return errors.map((error, at) => error - (c * u - b * v) * rows[at] - (a * v - b * u) * columns[at]);
  });
  return pairs.map((_, at) => Math.hypot(misses[0][at], misses[1][at]));
}

function button(label, name, action) {
  return Object.assign(document.createElement("button"), { textContent: label, ariaLabel: name, onclick: action });
}

function showPairs(problem = "") {
  residuals().forEach((residual, at) => (pairs[at].residual = residual));
  const body = byId("pairs").tBodies[0];
  body.replaceChildren();
  for (const pair of [...pairs].sort((first, second) => second.residual - first.residual)) {
    const drop = () => pairs.splice(pairs.indexOf(pair), 1) && showPairs();
    const cells = [
      button(pair.number, `Show pair ${pair.number}`, () => viewer.centre(pair.pixel, Math.max(viewer.zoom, 5))),
      pair.pixel.map(Math.round).join(", "),
      `${pair.residual.toFixed(2)} px`,
      button("Drop", `Drop pair ${pair.number}`, drop),
    ];
    const row = body.insertRow();
    for (const cell of cells) row.insertCell().append(cell);
  }
  const rms = Math.sqrt(pairs.reduce((sum, pair) => sum + pair.residual ** 2, 0) / pairs.length);
  byId("fit").textContent = pairs.length > 1 ? `RMS ${rms.toFixed(2)} px, to ${pairs.length > 3 ? "an affine fit" : "a shift"}. The worst pair is first.` : "";
  byId("pairs").hidden = byId("apply").hidden = byId("download").disabled = !pairs.length;
  const next = feature ? "2. Click the same place on the yellow shoreline. Esc cancels." : "1. Zoom in, and click a cape, an island or a lake in the image.";
  byId("prompt").textContent = problem || (isPicking ? next : "Pair features in the image with their places on the shoreline. Six or more, far apart, are best.");
  viewer.draw();
}

viewer.onClick = (pixel) => {
  if (!isPicking) return;
  if (!feature) {
    feature = viewer.isInside(pixel) ? pixel : null;
    return showPairs(feature ? "" : "That is outside the image.");
  }
  const shore = viewer.view.nearestShore(pixel);
  if (shore.distance * viewer.zoom > SNAP_SCREEN_PX) return showPairs("That is not on the yellow shoreline. Try again, or press Esc.");
  const ground = viewer.view.locate(shore.pixel);
  const error = minus(viewer.views.given.find(ground, shore.pixel), feature);
  if (isNaN(error[0])) return showPairs("That is too near the limb. Press Esc, and choose another feature.");
  pairs.push({ number: ++pairsMade, pixel: feature, ground, error });
  feature = null;
  showPairs();
};

viewer.onDraw = (pen) => {
  [pen.fillStyle, pen.font] = ["#7dff6b", "bold 14px sans-serif"];
  for (const pair of pairs) {
    viewer.mark(pen, pair.pixel, viewer.view.find(pair.ground, pair.pixel), "#7dff6b", 6);
    pen.fillText(pair.number, ...minus(viewer.toScreen(pair.pixel), [-9, 7]));
  }
  if (feature) viewer.mark(pen, feature, null, "#ffffff", 6);
};

byId("pick").onclick = ({ target }) => {
  [isPicking, feature] = [!isPicking, null];
  target.ariaPressed = isPicking;
  viewer.canvas.classList.toggle("picking", isPicking);
  showPairs();
};

byId("download").onclick = () => {
  const lines = pairs.map(({ pixel, ground }) => [...pixel.map((value) => value.toFixed(2)), ...toDegrees(ground).map((value) => value.toFixed(5))]);
  const text = ["row,column,longitude,latitude", ...lines, ""].join("\n");
  Object.assign(document.createElement("a"), { download: "points.csv", href: `data:text/csv,${encodeURIComponent(text)}` }).click();
};

addEventListener("keydown", (event) => {
  if (event.key !== "Escape") return;
  feature = null;
  showPairs();
});
showPairs();
