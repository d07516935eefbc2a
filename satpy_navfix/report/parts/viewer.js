// The image under its layers, with pan and zoom.
const byId = (id) => document.getElementById(id);
const RESIDUAL_GAIN = 10;

class Viewer {
  constructor(canvas) {
    this.canvas = canvas;
    this.views = Object.fromEntries(Object.entries(layers.views).map(([name, view]) => [name, new Geolocation(view)]));
    this.view = this.views.corrected ?? this.views.given;
    this.uncertainty = layers.uncertainty && uncertaintyPicture(layers.uncertainty);
    this.onClick = this.onDraw = () => {};
    this.picture = new Image();
    this.picture.onload = () => this.draw();
    this.picture.src = `data:image/jpeg;base64,${layers.picture.jpeg}`;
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
    const { canvas } = this;
    const at = (event) => minus([event.clientX, event.clientY], (({ x, y }) => [x, y])(canvas.getBoundingClientRect()));
    let drag = null;
    canvas.onpointerdown = (event) => {
      if (event.button) return;
      drag = { last: at(event), moved: 0 };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      this.tellPlace(this.toPixel(at(event)));
      if (!drag) return;
      const step = minus(at(event), drag.last);
      drag = { last: at(event), moved: drag.moved + Math.hypot(...step) };
      this.pan(step);
    };
    canvas.onpointerup = (event) => {
      if (drag && drag.moved < 4) this.onClick(this.toPixel(at(event)));
      drag = null;
    };
    canvas.onwheel = (event) => {
      event.preventDefault();
      this.zoomAt(at(event), Math.exp(-clamp(event.deltaY * (event.deltaMode ? 30 : 1), -200, 200) / 400));
    };
    canvas.onkeydown = (event) => {
      const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
      const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
      if (step) this.pan(step);
      if (factor) this.zoomAt(this.middle, factor);
      if (step || factor) event.preventDefault();
    };
    byId("zoom-in").onclick = () => this.zoomAt(this.middle, 1.5);
    byId("zoom-out").onclick = () => this.zoomAt(this.middle, 1 / 1.5);
    byId("zoom-all").onclick = () => this.showAll();
    for (const radio of document.querySelectorAll("#switch input")) {
      radio.checked = this.views[radio.value] === this.view;
      radio.onchange = () => {
        this.view = this.views[radio.value];
        this.draw();
      };
    }
    byId("switch").hidden = !this.views.corrected;
    byId("show-points").parentNode.hidden = !layers.points.length;
    byId("show-uncertainty").parentNode.hidden = !this.uncertainty;
    for (const name of ["shore", "points", "uncertainty"]) byId(`show-${name}`).onchange = () => this.draw();
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  isInside(pixel) {
    return pixel.every((value, axis) => value >= -0.5 && value <= layers.shape[axis] - 0.5);
  }

  tellPlace(pixel) {
    const [lon, lat] = toDegrees(this.view.locate(pixel));
    const place = `${Math.abs(lat).toFixed(2)}° ${lat < 0 ? "S" : "N"}, ${Math.abs(lon).toFixed(2)}° ${lon < 0 ? "W" : "E"}`;
    const bound = this.uncertainty ? ` ± ${this.uncertainty.at(pixel).toFixed(1)} km` : "";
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
    const pen = canvas.getContext("2d");
    const screen = new DOMMatrix().scale(devicePixelRatio);
    const legend = ["Drag to pan, and scroll to zoom."];
    pen.setTransform(screen.multiply(this.matrix));
    const { factor } = layers.picture;
    if (this.picture.naturalWidth) pen.drawImage(this.picture, -0.5, -0.5, factor * this.picture.width, factor * this.picture.height);
    if (this.uncertainty && byId("show-uncertainty").checked) {
      const { image, step, low, high } = this.uncertainty;
      pen.drawImage(image, -step / 2, -step / 2, step * image.width, step * image.height);
      legend.push(`Uncertainty: blue ${low.toFixed(1)} km to red ${high.toFixed(1)} km.`);
    }
    if (byId("show-shore").checked) {
      [pen.strokeStyle, pen.lineWidth, pen.lineJoin] = ["#ffd400", (this.zoom < 1 ? 0.8 : 1.3) / this.zoom, "round"];
      pen.stroke(this.view.path);
    }
    pen.setTransform(screen);
    if (layers.points.length && byId("show-points").checked) legend.push(this.paintPoints(pen));
    byId("legend").textContent = legend.join(" ");
    this.onDraw(pen);
  }

  paintPoints(pen) {
    const isBefore = this.view === this.views.given;
    for (const [row, column, down, right, leftDown, leftRight, accepted] of layers.points) {
      const [a, b] = isBefore ? [down, right] : [RESIDUAL_GAIN * leftDown, RESIDUAL_GAIN * leftRight];
      this.mark(pen, [row, column], accepted ? [row + a, column + b] : null, accepted ? "#19e0ff" : "#ff4f8b", 3);
    }
    const lines = isBefore ? "their errors" : `their residuals × ${RESIDUAL_GAIN}`;
    return layers.points.some((point) => point[6]) ? `Cyan: accepted matches, with ${lines}. Pink: rejected.` : "Pink: matches that were not trusted.";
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

function uncertaintyPicture({ step, nodes: [height, width], km: packed }) {
  const km = unpack(packed, Float32Array);
  // The limb would take the whole scale.
  const [low, most] = [0.01, 0.8].map((share) => km.slice().sort()[Math.floor(share * km.length)]);
  const high = Math.max(most, 3 * low);
  const colours = new ImageData(width, height);
  km.forEach((value, at) => {
    const share = clamp((value - low) / (high - low) || 0, 0, 1);
    colours.data.set([255 * share, 110 - 70 * share, 255 * (1 - share), 110], 4 * at);
  });
  const image = Object.assign(document.createElement("canvas"), { width, height });
  image.getContext("2d").putImageData(colours, 0, 0);
  const node = (value, count) => clamp(Math.round(value / step), 0, count - 1);
  return { image, step, low, high, at: ([row, column]) => km[node(row, height) * width + node(column, width)] };
}

const viewer = new Viewer(byId("map"));
