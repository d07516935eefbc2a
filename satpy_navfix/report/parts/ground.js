// From pixels to the ground and back, for one geolocation. A pixel is [row, column], and the ground is Earth-fixed km.
const layers = JSON.parse(document.getElementById("layers").textContent);
const EQUATORIAL_KM = 6378.137;
const SQUASH = (6356.752314 / EQUATORIAL_KM) ** 2;

const unpack = (text, Type) => new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
const minus = (a, b) => a.map((value, axis) => value - b[axis]);
const plus = (a, b) => a.map((value, axis) => value + b[axis]);
const dot = (a, b) => a.reduce((sum, value, axis) => sum + value * b[axis], 0);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function toDegrees([x, y, z]) {
  return [Math.atan2(y, x), Math.atan2(z, SQUASH * Math.hypot(x, y))].map((angle) => (angle * 180) / Math.PI);
}

function toGround(degrees) {
  const [lon, lat] = degrees.map((angle) => (angle * Math.PI) / 180);
  const radius = EQUATORIAL_KM / Math.sqrt(1 - (1 - SQUASH) * Math.sin(lat) ** 2);
  return [Math.cos(lat) * Math.cos(lon), Math.cos(lat) * Math.sin(lon), SQUASH * Math.sin(lat)].map((part) => radius * part);
}

class Geolocation {
  constructor(stored) {
    this.steps = stored.steps;
    this.nodes = stored.nodes;
    this.ground = unpack(stored.ground, Float32Array);
    const packed = unpack(stored.shore, Uint16Array);
    const vertex = (at) => layers.shape.map((size, axis) => (packed[2 * at + axis] / 65535) * size);
    let done = 0;
    this.setShores(stored.lengths.map((length) => Array.from({ length }, () => vertex(done++))));
  }

  setShores(shores) {
    this.shores = shores;
    this.path = new Path2D();
    for (const shore of this.shores) {
      shore.forEach(([row, column], at) => (at ? this.path.lineTo(column, row) : this.path.moveTo(column, row)));
    }
  }

  // NaN in space.
  locate(pixel) {
    const place = pixel.map((value, axis) => value / this.steps[axis]);
    const [row, column] = place.map((value, axis) => clamp(Math.floor(value), 0, this.nodes[axis] - 2));
    const [down, right] = minus(place, [row, column]);
    return [0, 1, 2].map((part) => {
      const at = (r, c) => this.ground[3 * ((row + r) * this.nodes[1] + column + c) + part];
      return (1 - down) * ((1 - right) * at(0, 0) + right * at(0, 1)) + down * ((1 - right) * at(1, 0) + right * at(1, 1));
    });
  }

  // The step in pixels that goes with a small step on the ground.
  toPixels(pixel, step) {
    const here = this.locate(pixel);
    const [down, right] = [[1, 0], [0, 1]].map((way) => minus(here, this.locate(minus(pixel, way))));
    const [a, b, c, u, v] = [dot(down, down), dot(down, right), dot(right, right), dot(down, step), dot(right, step)];
    return [c * u - b * v, a * v - b * u].map((value) => value / (a * c - b * b));
  }

  find(ground, near) {
    for (let round = 0; round < 10; round++) near = minus(near, this.toPixels(near, minus(this.locate(near), ground)));
    return near;
  }

  nearestShore(pixel) {
    let best = { distance: Infinity };
    for (const shore of this.shores) {
      for (let at = 1; at < shore.length; at++) {
        const [along, towards] = [minus(shore[at], shore[at - 1]), minus(pixel, shore[at - 1])];
        const share = clamp(dot(towards, along) / dot(along, along) || 0, 0, 1);
        const miss = towards.map((value, axis) => value - share * along[axis]);
        if (Math.hypot(...miss) < best.distance) best = { distance: Math.hypot(...miss), pixel: minus(pixel, miss) };
      }
    }
    return best;
  }

  // The turn, and perhaps mirroring, that puts north up and east to the right near the middle of the image.
  northUp() {
    for (const [down, across] of [[0.5, 0.5], [0.3, 0.5], [0.7, 0.5], [0.5, 0.3], [0.5, 0.7]]) {
      const pixel = [down * layers.shape[0], across * layers.shape[1]];
      const [x, y, z] = this.locate(pixel);
      const [east, north] = [[-y, x, 0], [-x * z, -y * z, x * x + y * y]].map((way) => this.toPixels(pixel, way));
      const [row, column] = north.map((value) => value / Math.hypot(...north));
      const side = Math.sign(east[0] * column - east[1] * row);
      if (side) return new DOMMatrix([-side * row, -column, side * column, -row, 0, 0]);
    }
    return new DOMMatrix();
  }
}
