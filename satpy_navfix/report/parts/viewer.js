// The image under its layers, and the controls that choose them.
const byId = (id) => document.getElementById(id);
const RESIDUAL_GAIN = 10;

class Viewer {
  constructor(canvas) {
    this.canvas = canvas;
    this.views = Object.fromEntries(Object.entries(layers.views).map(([name, view]) => [name, new Geolocation(view)]));
    this.view = this.views.corrected ?? this.views.given;
    // The uncertainty and the quality are those of the result, and say nothing of any other view.
    this.result = this.view;
    this.overlays = {
      uncertainty: layers.uncertainty && uncertaintyOverlay(layers.uncertainty),
      quality: layers.quality && qualityOverlay(layers.quality),
    };
    this.onClick = () => {};
    // It paints on top of the layers, and returns its entries for the legend.
    this.onDraw = () => [];
    this.pictures = layers.pictures.map((stored) => {
      const image = Object.assign(new Image(), { onload: () => this.draw(), src: `data:image/jpeg;base64,${stored.jpeg}` });
      return { ...stored, image };
    });
    this.showAll();
    this.listen();
  }

  toScreen([row, column]) {
    const { x, y } = this.matrix.transformPoint({ x: column, y: row });
    return [x, y];
  }

  toPixel([x, y]) {
    const point = this.matrix.inverse().transformPoint({ x, y });
    return [point.y, point.x];
  }

  get zoom() {
    return Math.hypot(this.matrix.a, this.matrix.b);
  }

  get middle() {
    return [this.canvas.clientWidth / 2, this.canvas.clientHeight / 2];
  }

  showAll() {
    this.matrix = this.view.northUp();
    const [height, width] = layers.shape;
    const corners = [[height / 2, width / 2], [height / 2, -width / 2]].map((corner) => this.toScreen(corner));
    const fits = this.middle.map((half, axis) => half / Math.max(...corners.map((corner) => Math.abs(corner[axis]))));
    this.leastZoom = Math.min(...fits) / 2;
    this.centre([height / 2, width / 2], Math.min(...fits));
  }

  centre(pixel, zoom) {
    this.zoomAt(this.middle, zoom / this.zoom);
    this.pan(minus(this.middle, this.toScreen(pixel)));
  }

  pan([x, y]) {
    this.matrix = new DOMMatrix().translate(x, y).multiply(this.matrix);
    this.draw();
  }

  zoomAt([x, y], factor) {
    factor = clamp(this.zoom * factor, this.leastZoom, 40) / this.zoom;
    this.matrix = new DOMMatrix().scale(factor, factor, 1, x, y).multiply(this.matrix);
    this.draw();
  }

  listen() {
    byId("zoom-in").onclick = () => this.zoomAt(this.middle, 1.5);
    byId("zoom-out").onclick = () => this.zoomAt(this.middle, 1 / 1.5);
    byId("zoom-all").onclick = () => this.showAll();
    for (const radio of document.querySelectorAll("#switch input")) radio.onchange = () => this.show(radio.value);
    byId("channel").append(...this.pictures.map(({ name }) => new Option(name)));
    byId("channel").parentNode.hidden = this.pictures.length < 2;
    byId("show-points").parentNode.hidden = !layers.points.length;
    for (const [name, one] of Object.entries(this.overlays)) byId(`show-${name}`).parentNode.hidden = !one;
    document.querySelector(".tools").oninput = () => this.draw();
    new ResizeObserver(() => this.draw()).observe(this.canvas);
  }

  show(name) {
    this.view = this.views[name];
    for (const radio of document.querySelectorAll("#switch input")) {
      [radio.checked, radio.parentNode.hidden] = [radio.value === name, !this.views[radio.value]];
    }
    byId("switch").hidden = !(this.views.corrected || this.views.preview);
    for (const overlayName in this.overlays) byId(`show-${overlayName}`).disabled = this.view !== this.result;
    this.draw();
  }

  setPreview(preview) {
    const shown = Object.keys(this.views).find((name) => this.views[name] === this.view);
    this.views.preview = preview;
    this.show(this.views[shown] ? shown : "given");
  }

  isInside(pixel) {
    return pixel.every((value, axis) => value >= -0.5 && value <= layers.shape[axis] - 0.5);
  }

  tellPlace(pixel) {
    const [lon, lat] = toDegrees(this.view.locate(pixel));
    const place = `${Math.abs(lat).toFixed(2)}° ${lat < 0 ? "S" : "N"}, ${Math.abs(lon).toFixed(2)}° ${lon < 0 ? "W" : "E"}`;
    const km = this.view === this.result && this.overlays.uncertainty?.at(pixel);
    const bound = km ? ` ± ${km.toFixed(1)} km` : "";
    byId("place").textContent = this.isInside(pixel) && !isNaN(lon) ? place + bound : "";
  }

  draw() {
    this.isWaiting ||= requestAnimationFrame(() => {
      this.isWaiting = false;
      this.paint();
    });
  }

  paint() {
    const { canvas } = this;
    [canvas.width, canvas.height] = this.middle.map((half) => 2 * half * devicePixelRatio);
    const pen = canvas.getContext("2d", { willReadFrequently: true });
    const screen = new DOMMatrix().scale(devicePixelRatio);
    const legend = [];
    pen.setTransform(screen.multiply(this.matrix));
    this.paintPicture(pen);
    for (const [name, one] of Object.entries(this.overlays)) {
      if (!one || this.view !== this.result || !byId(`show-${name}`).checked) continue;
      pen.drawImage(one.image, -one.step / 2, -one.step / 2, one.step * one.image.width, one.step * one.image.height);
      legend.push(one.legend);
    }
    if (byId("show-shore").checked) {
      [pen.strokeStyle, pen.lineWidth, pen.lineJoin] = [COLOURS.shore, (this.zoom < 1 ? 0.8 : 1.3) / this.zoom, "round"];
      pen.stroke(this.view.path);
      legend.push([{ words: "Shoreline", colour: COLOURS.shore, shape: "line" }]);
    }
    if (layers.breaks.length) legend.push(this.paintBreaks(pen));
    pen.setTransform(screen);
    if (layers.points.length && byId("show-points").checked && this.view !== this.views.preview) legend.push(this.paintPoints(pen));
    this.paintScale(pen);
    showLegend([...legend, this.onDraw(pen), [{ words: "Drag to pan, and scroll or pinch to zoom." }]]);
  }

  // Every channel is drawn in the pixels of the first, without its own offset.
  paintPicture(pen) {
    const { image, scale, offset } = this.pictures[byId("channel").selectedIndex];
    if (!image.naturalWidth) return;
    pen.drawImage(image, -0.5 - offset[1], -0.5 - offset[0], scale * image.width, scale * image.height);
    const [gain, middle] = [2 ** byId("contrast").value, 128 - byId("brightness").value];
    if ((gain === 1 && middle === 128) || !this.canvas.width) return;
    const shown = pen.getImageData(0, 0, this.canvas.width, this.canvas.height);
    const levels = shown.data;
    for (let at = 0; at < levels.length; at += 4) levels[at] = levels[at + 1] = levels[at + 2] = 128 + gain * (levels[at] - middle);
    pen.putImageData(shown, 0, 0);
  }

  paintBreaks(pen) {
    [pen.strokeStyle, pen.lineWidth] = [COLOURS.break, 1.5 / this.zoom];
    pen.setLineDash([8 / this.zoom, 5 / this.zoom]);
    for (const row of layers.breaks) pen.stroke(new Path2D(`M -0.5 ${row - 0.5} h ${layers.shape[1]}`));
    pen.setLineDash([]);
    const words = `The image is or may be broken before row ${layers.breaks.join(", ")}. Pick pairs on each side.`;
    return [{ words, colour: COLOURS.break, shape: "dashes" }];
  }

  // The bar is true at the middle of the view.
  paintScale(pen) {
    const ends = [-1, 1].map((step) => this.view.locate(this.toPixel(plus(this.middle, [step, 0]))));
    const kmPerScreenPx = Math.hypot(...minus(...ends)) / 2;
    if (!(kmPerScreenPx > 0)) return;
    const power = 10 ** Math.floor(Math.log10(120 * kmPerScreenPx));
    const km = power * [5, 2, 1].find((times) => times * power <= 120 * kmPerScreenPx);
    const [length, bottom] = [km / kmPerScreenPx, this.canvas.clientHeight - 12];
    pen.fillStyle = "#000a";
    pen.fillRect(6, bottom - 22, length + 12, 28);
    [pen.fillStyle, pen.font] = ["#fff", "13px sans-serif"];
    pen.fillRect(12, bottom - 3, length, 3);
    pen.fillText(`${+km.toPrecision(1)} km`, 12, bottom - 8);
  }

  cross(pen) {
    const [x, y] = this.middle;
    pen.fillStyle = "#fff";
    for (const start of [-14, 4]) {
      pen.fillRect(x + start, y - 0.75, 10, 1.5);
      pen.fillRect(x - 0.75, y + start, 1.5, 10);
    }
  }

  paintPoints(pen) {
    const isBefore = this.view === this.views.given;
    for (const [row, column, down, right, leftDown, leftRight, accepted] of layers.points) {
      const [a, b] = isBefore ? [down, right] : [RESIDUAL_GAIN * leftDown, RESIDUAL_GAIN * leftRight];
      this.mark(pen, [row, column], accepted ? [row + a, column + b] : null, accepted ? COLOURS.accepted : COLOURS.rejected, 3);
    }
    const lines = isBefore ? "their errors" : `their residuals × ${RESIDUAL_GAIN}`;
    const ring = (words, colour) => ({ words, colour, shape: "ring" });
    if (!layers.points.some((point) => point[6])) return [ring("Matches that were not trusted", COLOURS.rejected)];
    return [ring(`Accepted matches, with ${lines}`, COLOURS.accepted), ring("Rejected", COLOURS.rejected)];
  }

  mark(pen, pixel, end, colour, radius) {
    const [x, y] = this.toScreen(pixel);
    [pen.strokeStyle, pen.lineWidth] = [colour, 1.5];
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.moveTo(x, y);
    if (end) pen.lineTo(...this.toScreen(end));
    pen.stroke();
  }
}

const viewer = new Viewer(byId("map"));
