// The pairs as a CSV file. The command counts the points of a file from 1, so they are written in the order of their numbers.
const CSV_COLUMNS = ["row", "column", "longitude", "latitude"];

function csvLine({ pixel, ground }) {
  return [...pixel.map((value) => value.toFixed(2)), ...toDegrees(ground).map((value) => value.toFixed(5))].join();
}

function csvText(pairs) {
  return [CSV_COLUMNS.join(), ...pairs.map(csvLine), ""].join("\n");
}

// A browser renames a second download of one name, so each set of pairs gets a name of its own.
function fileStem(pairs) {
  const hash = [...csvText(pairs)].reduce((sum, letter) => (Math.imul(sum, 31) + letter.charCodeAt(0)) >>> 0, 7);
  return `${layers.name}-${hash.toString(36)}`;
}

function downloadPairs(pairs) {
  const href = `data:text/csv,${encodeURIComponent(csvText(pairs))}`;
  Object.assign(document.createElement("a"), { download: `${fileStem(pairs)}.csv`, href }).click();
}

// The columns are found by their names, as in the files that the page and --save-points write.
// Comments and empty rows are not counted, as in the command.
function pairsIn(text) {
  const [header = "", ...lines] = text.split(/[\r\n]/).filter((line) => !/^[\s"]*#|^[\s",;]*$/.test(line));
  const separator = [";", "\t", ","].find((mark) => header.includes(mark));
  const cellsOf = (line) => line.split(separator).map((cell) => cell.replaceAll('"', "").trim().toLowerCase());
  const places = CSV_COLUMNS.map((name) => cellsOf(header).indexOf(name));
  if (places.includes(-1)) throw new Error("its first line must name row, column, longitude and latitude");
  if (!lines.length) throw new Error("it holds no points");
  return lines.map((line, at) => {
    const [row, column, ...degrees] = places.map((place) => Number(cellsOf(line)[place]?.replace(",", ".") || NaN));
    const pair = { pixel: [row, column], ground: toGround(degrees) };
    if (!viewer.isInside(pair.pixel) || !(Math.hypot(...errorOf(pair)) <= 500)) throw new Error(`point ${at + 1} is not in this scene`);
    return pair;
  });
}
