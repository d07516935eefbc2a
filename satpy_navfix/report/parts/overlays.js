// The uncertainty and the quality flags, as translucent pictures with a legend. Both are NaN or 255 in space.
const QUALITY = [["measured", 0, 190, 90], ["extrapolated", 60, 130, 255], ["predicted", 255, 170, 0], ["unplaced", 255, 40, 60]];
const cssColour = (levels) => `rgb(${levels.map(Math.round).join()})`;

function overlay({ step, nodes: [height, width] }, values, colourOf, legend) {
  const colours = new ImageData(width, height);
  values.forEach((value, at) => colourOf(value) && colours.data.set([...colourOf(value), 110], 4 * at));
  const image = Object.assign(document.createElement("canvas"), { width, height });
  image.getContext("2d").putImageData(colours, 0, 0);
  const node = (value, count) => clamp(Math.round(value / step), 0, count - 1);
  return { image, step, legend, at: ([row, column]) => values[node(row, height) * width + node(column, width)] };
}

// The scale is logarithmic, so that it can reach the largest value.
function uncertaintyOverlay(stored) {
  const km = unpack(stored.km, Float32Array);
  const known = km.filter((value) => value > 0).sort();
  const low = known[0] ?? 1;
  const high = Math.max(known.at(-1) ?? 1, 3 * low);
  const colourOf = (value) => {
    const share = Math.log(value / low) / Math.log(high / low);
    return value > 0 && [255 * Math.min(2 * share, 1), 110 + 290 * share - 360 * share ** 2, 255 * Math.max(1 - 2 * share, 0)];
  };
  const steps = [low, Math.sqrt(low * high), high].map((value) => ({ words: `${value.toFixed(1)} km`, colour: cssColour(colourOf(value)) }));
  return overlay(stored, km, colourOf, [{ words: "Uncertainty:" }, ...steps]);
}

function qualityOverlay(stored) {
  const legend = [{ words: "Quality:" }, ...QUALITY.map(([words, ...levels]) => ({ words, colour: cssColour(levels) }))];
  return overlay(stored, unpack(stored.flags, Uint8Array), (flag) => QUALITY[flag]?.slice(1), legend);
}
