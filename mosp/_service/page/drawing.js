// What the map and the chart share.

// Okabe and Ito's colours, as in the figures.
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#6A3D9A", "#8C6D31"];
export const colour = (way) => COLOURS[way % COLOURS.length];
export const INK = "#111820";
export const CLOSED = "#c2181b";
export const titled = (name, units) => (Object.hasOwn(units, name) ? `${name} (${units[name]})` : name);
export const number = (value) => value.toLocaleString("en", { maximumSignificantDigits: 16 });

// Returns a blank context in CSS pixels, sharp on dense screens.
export function blank(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const context = canvas.getContext("2d");
  context.reset();
  context.scale(devicePixelRatio, devicePixelRatio);
  return Object.assign(context, { font: "12px system-ui, sans-serif", textAlign: "center", lineJoin: "round" });
}

export function oncePerFrame(draw) {
  let isDue = false;
  return () => {
    if (isDue) return;
    isDue = true;
    requestAnimationFrame(() => {
      isDue = false;
      draw();
    });
  };
}

export function strokeLine(context, points, strokeStyle, lineWidth) {
  context.beginPath();
  for (const point of points) context.lineTo(...point);
  Object.assign(context, { strokeStyle, lineWidth }).stroke();
}

export function label(context, text, x, y, textAlign = "center") {
  Object.assign(context, { textAlign, strokeStyle: "#fff", lineWidth: 3, fillStyle: INK });
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
}

// Tells clicks from drags. Handlers get [x, y] in the canvas; `drag` also the start and the last place.
export function followPointer(canvas, { click, drag, hover = () => {} }) {
  let start = null;
  let last = null;
  let isClick = false;
  const at = (event) => [event.offsetX, event.offsetY];
  canvas.onpointerdown = (event) => {
    if (event.button !== 0 || !event.isPrimary) return;
    [start, last] = [at(event), null];
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!event.isPrimary) return;
    if (!start) return hover(at(event));
    if (last || Math.hypot(event.offsetX - start[0], event.offsetY - start[1]) > 4) {
      drag(at(event), start, last ?? start);
      last = at(event);
    }
  };
  canvas.onpointerup = () => ([isClick, start] = [start && !last, null]);
  canvas.onclick = (event) => isClick && event.detail < 2 && click(at(event));
  canvas.onpointercancel = () => (start = null);
  canvas.onpointerleave = () => hover(null);
}
