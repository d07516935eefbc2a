// Picking pairs, after Marçal and Slater: a feature in the image, and its place on the shoreline.
const SNAP_SCREEN_PX = 14;
let isPicking = false;
// The pairs with their numbers and checks, and the list in the history that they were made from.
let [pairs, fittedPairs] = [[], null];

function refit() {
  if (fittedPairs === pairHistory.pairs) return;
  fittedPairs = pairHistory.pairs;
  // A pair's number is its place in the list, and so in the file. The command's report counts in the same way.
  const numbered = fittedPairs.map((pair, at) => ({ ...pair, number: at + 1, error: errorOf(pair) }));
  const { errorAt, checks } = judgePairs(numbered);
  pairs = numbered.map((pair, at) => ({ ...pair, ...checks[at] }));
  viewer.setPreview(pairs.length ? new Preview(viewer.views.given, errorAt) : null);
  listPairs(pairs, drop);
  showCommand(pairs);
}

// The `news` tell what has just happened.
function showPairs(news = "") {
  refit();
  const { feature } = pairHistory;
  isPicking ||= Boolean(feature);
  byId("pick").ariaPressed = isPicking;
  viewer.canvas.classList.toggle("picking", isPicking);
  [byId("undo").disabled, byId("redo").disabled] = [!pairHistory.canUndo, !pairHistory.canRedo];
  [byId("cancel").hidden, byId("keys").hidden] = [!feature, !isPicking];
  const next = feature ? "2. Click the same place on the yellow shoreline." : "1. Zoom in, and click a cape, an island or a lake in the image.";
  const warning = pairHistory.shared.isSaved ? "" : "This browser does not keep your pairs. Download them before you leave the page.";
  const words = [news, warning, isPicking && next].filter(Boolean).join(" ");
  byId("prompt").textContent = words || "Pair features in the image with their places on the shoreline. Six or more, far apart, are best.";
  viewer.draw();
}

function drop(pair) {
  // Another tab may have changed the list since it was shown.
  const isSame = (other) => csvLine(other) === csvLine(pair);
  const now = pairHistory.pairs;
  const at = now[pair.number - 1] && isSame(now[pair.number - 1]) ? pair.number - 1 : now.findIndex(isSame);
  if (at < 0) return showPairs();
  pairHistory.replace(at, 1, [], `dropping pair ${at + 1}`);
  showPairs(`Dropped pair ${at + 1}.${at + 1 < now.length ? " Each later pair now has a number that is 1 lower." : ""}`);
}

viewer.onClick = (pixel) => {
  if (!isPicking) return;
  if (!pairHistory.feature) {
    if (!viewer.isInside(pixel)) return showPairs("That is outside the image.");
    pairHistory.feature = pixel;
    return showPairs();
  }
  const shore = viewer.view.nearestShore(pixel);
  if (shore.distance * viewer.zoom > SNAP_SCREEN_PX) return showPairs("That is not on the shoreline.");
  const pair = { pixel: pairHistory.feature, ground: viewer.view.locate(shore.pixel) };
  if (isNaN(errorOf(pair)[0])) return showPairs("That is too near the limb. Cancel, and choose another feature.");
  const count = pairHistory.pairs.length;
  pairHistory.replace(count, 0, [pair], `adding pair ${count + 1}`);
  showPairs(`Added pair ${count + 1}.`);
};

viewer.onDraw = (pen) => {
  const legend = paintPairs(pen, pairs);
  if (pairHistory.feature) {
    viewer.mark(pen, pairHistory.feature, null, COLOURS.click, 6);
    legend.push({ words: "Your first click", colour: COLOURS.click, shape: "ring" });
  }
  if (isPicking && viewer.isSteeredByKeys) viewer.cross(pen);
  return legend;
};

function cancel() {
  if (pairHistory.feature) pairHistory.feature = undefined;
  showPairs();
}

function undo() {
  if (pairHistory.canUndo) showPairs(`Undone: ${pairHistory.undo()}.`);
}

function redo() {
  if (pairHistory.canRedo) showPairs(`Redone: ${pairHistory.redo()}.`);
}

byId("pick").onclick = () => {
  isPicking = !isPicking;
  cancel();
  if (!isPicking) return;
  viewer.canvas.focus({ preventScroll: true });
  viewer.canvas.scrollIntoView({ block: "nearest" });
};
byId("cancel").onclick = cancel;
byId("undo").onclick = undo;
byId("redo").onclick = redo;
addEventListener("keydown", (event) => {
  if (byId("load-question").open) return;
  if (event.key === "Escape") cancel();
  const action = { z: event.shiftKey ? redo : undo, y: redo }[event.key.toLowerCase()];
  if (!action || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  action();
});
addEventListener("storage", ({ key }) => key === pairHistory.shared.key && showPairs("Another tab has changed the pairs."));
// A page that comes back from the browser's cache has missed such events.
addEventListener("pageshow", ({ persisted }) => persisted && showPairs());

showPairs();
