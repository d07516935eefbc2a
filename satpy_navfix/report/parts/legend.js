// The legend under the image. An entry has words, and may have a colour and a shape: area, line, dashes or ring.
const COLOURS = { shore: "#ffd400", break: "#ff8a1e", accepted: "#19e0ff", rejected: "#ff4f8b", pair: "#7dff6b", doubtful: "#ff3b30", click: "#ffffff" };
let legendShown = "";

// Each group is a list of entries that belong together.
function showLegend(groups) {
  // The image is painted many times a second, and its legend seldom changes.
  if (legendShown === JSON.stringify(groups)) return;
  legendShown = JSON.stringify(groups);
  const items = groups.filter((entries) => entries.length).map((entries) => {
    const item = document.createElement("li");
    item.append(...entries.map(legendEntry));
    return item;
  });
  document.getElementById("legend").replaceChildren(...items);
}

function legendEntry({ words, colour, shape = "area" }) {
  const entry = document.createElement("span");
  if (colour) {
    const swatch = Object.assign(document.createElement("span"), { className: `swatch ${shape}` });
    swatch.style.color = colour;
    entry.append(swatch);
  }
  entry.append(words);
  return entry;
}
