// The operator's pairs, after Marçal and Slater: a feature in the image, and its place on the shoreline.
const SNAP_SCREEN_PX = 14;
const STORE_KEY = `satpy-navfix pairs ${layers.name}`;
const earlier = [];
let [pairs, isPicking, feature] = [[], false, null];

function pairOf(number, pixel, ground) {
  return { number, pixel, ground, error: minus(viewer.views.given.find(ground, pixel), pixel) };
}

function change(next, canBeUndone = true) {
  if (canBeUndone) earlier.push(pairs);
  [pairs, feature] = [next, null];
  let problem = "";
  try {
    localStorage.setItem(STORE_KEY, JSON.stringify(pairs));
  } catch {
    problem = "This browser does not keep your pairs. Download them before you leave the page.";
  }
  refit();
  showPairs(problem);
}

function refit() {
  const { errorAt, checks } = fitPairs(pairs);
  pairs = pairs.map((pair, at) => ({ ...pair, ...checks[at] }));
  viewer.setPreview(pairs.length ? new Preview(viewer.views.given, errorAt) : null);
}

function csvText() {
  const lines = pairs.map(({ pixel, ground }) => [...pixel.map((value) => value.toFixed(2)), ...toDegrees(ground).map((value) => value.toFixed(5))]);
  return ["row,column,longitude,latitude", ...lines, ""].join("\n");
}

// A browser renames a second download of one name, so each set of pairs gets a name of its own.
function fileStem() {
  const hash = [...csvText()].reduce((sum, letter) => (Math.imul(sum, 31) + letter.charCodeAt(0)) >>> 0, 7);
  return `${layers.name}-${hash.toString(36)}`;
}

function button(label, name, action) {
  // The second click of a double click would land on whatever has moved under the pointer.
  const onclick = (event) => event.detail > 1 || action();
  return Object.assign(document.createElement("button"), { textContent: label, ariaLabel: name, onclick });
}

function showPairs(problem = "") {
  const body = byId("pairs").tBodies[0];
  body.replaceChildren();
  for (const pair of [...pairs].sort((first, second) => second.suspicion - first.suspicion)) {
    const cells = [
      button(pair.number, `Show pair ${pair.number}`, () => viewer.centre(pair.pixel, Math.max(viewer.zoom, 5))),
      pair.pixel.map(Math.round).join(", "),
      pair.isChecked ? `${pair.miss.toFixed(2)} px` : "cannot be checked",
      button("Drop", `Drop pair ${pair.number}`, () => change(pairs.filter((other) => other !== pair))),
    ];
    const row = body.insertRow();
    for (const cell of cells) row.insertCell().append(cell);
  }
  byId("fit").textContent = fitWords();
  byId("pairs").hidden = byId("apply").hidden = byId("download").disabled = !pairs.length;
  [byId("undo").disabled, byId("cancel").hidden] = [!earlier.length, !feature];
  const stem = fileStem();
  byId("command").textContent = `${layers.command} --control-points ${stem}.csv -o ${stem}.tif --report ${stem}.html`;
  const next = feature ? "2. Click the same place on the yellow shoreline." : "1. Zoom in, and click a cape, an island or a lake in the image.";
  const how = isPicking ? `${next} By keyboard: bring it under the cross with the arrows, finely with Shift, and press Enter.` : "";
  byId("prompt").textContent = problem || how || "Pair features in the image with their places on the shoreline. Six or more, far apart, are best.";
  viewer.draw();
}

function fitWords() {
  const checked = pairs.filter((pair) => pair.isChecked);
  const rms = Math.sqrt(checked.reduce((sum, pair) => sum + pair.miss ** 2, 0) / checked.length);
  const words = checked.length ? [`RMS ${rms.toFixed(2)} px. Each pair is compared with the fit without it, and the most doubtful is first.`] : [];
  if (checked.length < pairs.length) words.push("A pair with no other near it cannot be checked. Add one beside it.");
  return words.join(" ");
}

viewer.onClick = (pixel) => {
  if (!isPicking) return;
  if (!feature) {
    feature = viewer.isInside(pixel) ? pixel : null;
    return showPairs(feature ? "" : "That is outside the image.");
  }
  const shore = viewer.view.nearestShore(pixel);
  if (shore.distance * viewer.zoom > SNAP_SCREEN_PX) return showPairs("That is not on the yellow shoreline. Try again, or cancel.");
  const pair = pairOf(Math.max(0, ...pairs.map((one) => one.number)) + 1, feature, viewer.view.locate(shore.pixel));
  if (isNaN(pair.error[0])) return showPairs("That is too near the limb. Cancel, and choose another feature.");
  change([...pairs, pair]);
};

viewer.onDraw = (pen) => {
  [pen.fillStyle, pen.font] = ["#7dff6b", "bold 14px sans-serif"];
  for (const pair of pairs) {
    viewer.mark(pen, pair.pixel, viewer.view.find(pair.ground, pair.pixel), "#7dff6b", 6);
    pen.fillText(pair.number, ...minus(viewer.toScreen(pair.pixel), [-9, 7]));
  }
  if (feature) viewer.mark(pen, feature, null, "#ffffff", 6);
  if (isPicking && viewer.isSteeredByKeys) viewer.cross(pen);
};

// The columns are found by their names, as in the files that the page and --save-points write.
function pairsIn(text) {
  const [header, ...lines] = text.split(/\r?\n/).map((line) => line.trim()).filter((line) => line && line[0] !== "#");
  const separator = [";", "\t", ","].find((mark) => header?.includes(mark));
  const cellsOf = (line) => line.split(separator).map((cell) => cell.replaceAll('"', "").trim().toLowerCase());
  const places = ["row", "column", "longitude", "latitude"].map((name) => cellsOf(header ?? "").indexOf(name));
  if (places.includes(-1)) throw new Error("its first line must name row, column, longitude and latitude");
  return lines.map((line, at) => {
    const [row, column, ...degrees] = places.map((place) => Number(cellsOf(line)[place]?.replace(",", ".") || NaN));
    const pair = pairOf(at + 1, [row, column], toGround(degrees));
    if (!viewer.isInside(pair.pixel) || !(Math.hypot(...pair.error) <= 500)) throw new Error(`point ${at + 1} is not in this scene`);
    return pair;
  });
}

function cancel() {
  feature = null;
  showPairs();
}

function undo() {
  if (earlier.length) change(earlier.pop(), false);
}

byId("pick").onclick = ({ target }) => {
  isPicking = !isPicking;
  target.ariaPressed = isPicking;
  viewer.canvas.classList.toggle("picking", isPicking);
  if (isPicking) viewer.canvas.focus({ preventScroll: true });
  cancel();
};
byId("cancel").onclick = cancel;
byId("undo").onclick = undo;
byId("download").onclick = () => {
  Object.assign(document.createElement("a"), { download: `${fileStem()}.csv`, href: `data:text/csv,${encodeURIComponent(csvText())}` }).click();
};
byId("load").onchange = async ({ target }) => {
  const [file] = target.files;
  if (!file) return;
  try {
    change(pairsIn(await file.text()));
  } catch (problem) {
    showPairs(`${file.name} was not loaded: ${problem.message}.`);
  }
  target.value = "";
};
addEventListener("keydown", (event) => {
  if (event.key === "Escape") cancel();
  if (event.key === "z" && (event.ctrlKey || event.metaKey)) undo();
});

try {
  pairs = JSON.parse(localStorage.getItem(STORE_KEY) ?? "[]").map(({ number, pixel, ground }) => pairOf(number, pixel, ground));
} catch {
  // The browser forbids storage, or what it holds is damaged.
}
refit();
showPairs();
