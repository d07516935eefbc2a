// "Load points". It asks before it replaces any pair.
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

function replacePairs(loaded, name) {
  pairHistory.replace(0, Infinity, loaded, `loading ${name}`);
  showPairs(`Loaded ${counted(loaded.length, "point")}.`);
}

function addPairs(loaded, name) {
  const known = new Set(pairHistory.pairs.map(csvLine));
  const added = loaded.filter((pair) => !known.has(csvLine(pair)));
  if (added.length) pairHistory.replace(pairHistory.pairs.length, 0, added, `loading ${name}`);
  showPairs(`Added ${counted(added.length, "new point")}.`);
}

function askHowToLoad(loaded, name) {
  byId("load-words").textContent = `You have ${counted(pairHistory.pairs.length, "pair")}, and ${name} holds ${counted(loaded.length, "point")}.`;
  byId("load-add").onclick = () => addPairs(loaded, name);
  byId("load-replace").onclick = () => replacePairs(loaded, name);
  byId("load-question").showModal();
}

byId("load").onchange = async ({ target }) => {
  const [file] = target.files;
  if (!file) return;
  try {
    const loaded = pairsIn(await file.text());
    (pairHistory.pairs.length ? askHowToLoad : replacePairs)(loaded, file.name);
  } catch (problem) {
    showPairs(`${file.name} was not loaded: ${problem.message}.`);
  }
  target.value = "";
};
