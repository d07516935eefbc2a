// The operator's pairs as the page shows them: in a list, on the image, and in the table of matches.
function button(label, name, action) {
  // The second click of a double click would land on whatever has moved under the pointer.
  const onclick = (event) => event.detail > 1 || action();
  return Object.assign(document.createElement("button"), { textContent: label, ariaLabel: name, onclick });
}

function listPairs(pairs, drop) {
  const body = byId("pairs").tBodies[0];
  const urgency = (pair) => (pair.doubt ? 1 + pair.doubt : +!pair.isChecked);
  body.replaceChildren();
  for (const pair of [...pairs].sort((first, second) => urgency(second) - urgency(first))) {
    const miss = `${pair.miss.toFixed(2)} px`;
    const cells = [
      button(pair.number, `Show pair ${pair.number}`, () => centreOn(pair)),
      pair.pixel.map(Math.round).join(", "),
      pair.doubt ? `${miss}, doubtful` : pair.isChecked ? miss : "cannot be checked",
      button("Drop", `Drop pair ${pair.number}`, () => drop(pair)),
    ];
    const row = body.insertRow();
    row.classList.toggle("doubtful", pair.doubt > 0);
    for (const cell of cells) row.insertCell().append(cell);
  }
  byId("pairs").hidden = !pairs.length;
  byId("fit").textContent = fitWords(pairs);
  byId("doubt").textContent = doubtWords(pairs);
  numberMatches(pairs);
}

function centreOn(pair) {
  viewer.centre(pair.pixel, Math.max(viewer.zoom, 5));
  viewer.canvas.scrollIntoView({ block: "nearest" });
}

function fitWords(pairs) {
  const trusted = pairs.filter((pair) => !pair.doubt);
  const checked = trusted.filter((pair) => pair.isChecked);
  const rms = Math.sqrt(checked.reduce((sum, pair) => sum + pair.miss ** 2, 0) / checked.length);
  const words = [];
  if (checked.length) words.push(`RMS ${rms.toFixed(2)} px${trusted.length < pairs.length ? ", without the doubtful pairs" : ""}. Each pair is compared with the fit of the others.`);
  if (checked.length && checked.length === pairs.length) words.push("All pairs agree.");
  if (checked.length < trusted.length) words.push("A pair with no other near it cannot be checked. Add one beside it.");
  return words.join(" ");
}

function doubtWords(pairs) {
  const doubtful = pairs.filter((pair) => pair.doubt);
  const numbers = doubtful.map((pair) => pair.number);
  if (doubtful.length < 2) return doubtful.length ? `Pair ${numbers[0]} is doubtful. Check it, or drop it.` : "";
  const names = numbers.length > 6 ? `${numbers.length} pairs` : `Pairs ${numbers.slice(0, -1).join(", ")} and ${numbers.at(-1)}`;
  return `${names} are doubtful. ${doubtful.every((pair) => pair.isLeftOut) ? "Check them, or drop them." : "Add pairs to tell which is wrong."}`;
}

// A fix lists its matches by residual and has no numbers for them, so each is known by its pixel.
function numberMatches(pairs) {
  for (const cell of document.querySelectorAll("#matches [data-match]")) {
    const [row, column, ...error] = layers.points[cell.dataset.match];
    const gap = (pair) => Math.hypot(...minus(pair.error, error));
    const there = pairs.filter(({ pixel }) => Math.hypot(pixel[0] - row, pixel[1] - column) < 0.1);
    cell.textContent = there.sort((first, second) => gap(first) - gap(second))[0]?.number ?? "";
  }
}

// Return the entries for the legend.
function paintPairs(pen, pairs) {
  pen.font = "bold 14px sans-serif";
  for (const pair of pairs) {
    const colour = pair.doubt ? COLOURS.doubtful : COLOURS.pair;
    viewer.mark(pen, pair.pixel, viewer.view.find(pair.ground, pair.pixel), colour, 6);
    const label = [pair.doubt ? `${pair.number} doubtful` : pair.number, ...minus(viewer.toScreen(pair.pixel), [-9, 7])];
    // The outline keeps the label readable on cloud and on sea.
    [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = [colour, pair.doubt ? "#fff" : "#000", 3];
    pen.strokeText(...label);
    pen.fillText(...label);
  }
  return [
    pairs.some((pair) => !pair.doubt) && { words: "Your pair", colour: COLOURS.pair, shape: "ring" },
    pairs.some((pair) => pair.doubt) && { words: "Doubtful pair", colour: COLOURS.doubtful, shape: "ring" },
  ].filter(Boolean);
}
