// Pan, zoom and pick: by mouse, by touch and by keyboard.
const [DOUBLE_CLICK_MS, STILL_SCREEN_PX] = [500, 5];

function listenToPointers(viewer) {
  const { canvas } = viewer;
  const at = (event) => minus([event.clientX, event.clientY], (({ x, y }) => [x, y])(canvas.getBoundingClientRect()));
  const distance = (first, second) => Math.hypot(...minus(first, second));
  const touching = new Map();
  let [moved, lastClick] = [0, null];
  canvas.onpointerdown = (event) => {
    if (event.button) return;
    touching.set(event.pointerId, at(event));
    // A second finger makes it a pinch, and never a pick.
    moved = touching.size > 1 ? Infinity : 0;
    viewer.isSteeredByKeys = false;
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    const [now, before] = [at(event), touching.get(event.pointerId)];
    viewer.tellPlace(viewer.toPixel(now));
    if (!before) return;
    const [, other] = [...touching].find(([id]) => id !== event.pointerId) ?? [];
    touching.set(event.pointerId, now);
    moved += distance(now, before);
    viewer.pan(minus(now, before).map((step) => step / touching.size));
    if (other) viewer.zoomAt(plus(now, other).map((sum) => sum / 2), distance(now, other) / (distance(before, other) || 1));
  };
  canvas.onpointercancel = (event) => touching.delete(event.pointerId);
  canvas.onpointerup = (event) => {
    if (!touching.delete(event.pointerId) || moved >= STILL_SCREEN_PX) return;
    const click = { time: event.timeStamp, pixel: viewer.toPixel(at(event)) };
    const isDouble = click.time - lastClick?.time < DOUBLE_CLICK_MS && distance(click.pixel, lastClick.pixel) * viewer.zoom < STILL_SCREEN_PX;
    lastClick = click;
    if (!isDouble) viewer.onClick(click.pixel);
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    viewer.zoomAt(at(event), Math.exp(-clamp(event.deltaY * (event.deltaMode ? 30 : 1), -200, 200) / 400));
  };
}

function listenToKeys(viewer) {
  viewer.canvas.onkeydown = (event) => {
    const way = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
    const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
    const isPick = event.key === "Enter" || event.key === " ";
    if (!(way || factor || isPick) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    viewer.isSteeredByKeys = true;
    if (way) viewer.pan(way.map((sign) => sign * (event.shiftKey ? 2 : 40)));
    if (factor) viewer.zoomAt(viewer.middle, factor);
    if (isPick && !event.repeat) viewer.onClick(viewer.toPixel(viewer.middle));
    viewer.tellPlace(viewer.toPixel(viewer.middle));
  };
}

listenToPointers(viewer);
listenToKeys(viewer);
