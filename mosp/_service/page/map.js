// The map: its layers, and moving it by pointer, keys and buttons.
import { Backdrop } from "./backdrop.js";
import { Camera, extentOf } from "./camera.js";
import { litOf, offered } from "./choice.js";
import { clickMap, toolOf } from "./clicks.js";
import { detailsOf, places } from "./data.js";
import { element, set } from "./dom.js";
import { INK, blank, oncePerFrame, strokeLine } from "./drawing.js";
import { apart, followPointer } from "./gestures.js";
import { graph } from "./graph.js";
import { drawIsochrones } from "./isochrones.js";
import { labelLayer } from "./label-layer.js";
import { report } from "./notice.js";
import { cancelOutline } from "./outlining.js";
import { areaLayer, closureLayer, stopLayer } from "./query-layers.js";
import { coloursOf } from "./reach-colours.js";
import { routeLayer } from "./route-layer.js";
import { state, update } from "./state.js";
import { stopsOf } from "./stops.js";
import { usageLayer, usageStrokes } from "./usage-strokes.js";

// From the bottom up. Each draws from the state, and returns its targets for clicks. It is given those of the layers below.
const LAYERS = [usageLayer, areaLayer, routeLayer, closureLayer, stopLayer, labelLayer, crosshairLayer];
const [KEY_STEP, FINE_KEY_STEP] = [40, 4];
const LONGEST_BAR = 110; // pixels

const canvas = element("map");
let targets = [];
let subject = null; // what sets a reach's size, while one is shown
let isFollowing = false; // whether to fit what is shown, once the painter has told its extent
let fitted = null; // the reach's strokes that were fitted last
let isFirstView = false;

const redraw = oncePerFrame(() => {
  if (!camera) return;
  const context = blank(canvas);
  const reached = coloursOf(state)?.strokes;
  backdrop.draw(context, reached ?? usageStrokes(state), () => drawIsochrones(context, camera, state));
  if (camera.focus === graph.focus && backdrop.extents.town) focusOnTown();
  const isDue = !subject || (reached && reached !== fitted && !element("reach").querySelector(".slider input:active"));
  if (isFollowing && !backdrop.isBusy && isDue) fitShown();
  drawScale();
  targets = LAYERS.reduce((below, layer) => [...below, ...layer(context, camera, state, below)], []);
  set(canvas, { ariaBusy: String(backdrop.isBusy) });
});

// The page knows no unit but degrees.
function drawScale() {
  const bar = graph.geographic && camera.scaleBar(LONGEST_BAR);
  set(element("scale"), { hidden: !bar });
  if (!bar) return;
  set(element("scale"), { textContent: bar.metres < 1000 ? `${Number(bar.metres.toPrecision(1))} m` : `${bar.metres / 1000} km` });
  element("scale").style.width = `${bar.pixels}px`;
}

function moved() {
  isFollowing = isFirstView = false;
  canvas.ariaBusy = "true";
  redraw();
}

export const camera = graph.extent && new Camera(canvas, graph, moved);
const backdrop = camera && new Backdrop(camera, redraw, () => report({ message: "The map's streets could not be loaded." }, () => backdrop.retry()));

isFirstView = true;

function crosshairLayer(context, { centre: [x, y] }) {
  if (!canvas.matches(":focus-visible")) return [];
  for (const [style, width] of [["#fff", 5], [INK, 1.5]]) {
    strokeLine(context, [[x - 12, y], [x + 12, y]], style, width);
    strokeLine(context, [[x, y - 12], [x, y + 12]], style, width);
  }
  return [];
}

const stopPlaces = (state) => stopsOf(state).filter(({ field, place }) => place && (!subject || field === "source")).map(({ place }) => place);

const cornersOf = (box) => (box ? [box.slice(0, 2), box.slice(2)] : []);

function focusOnTown() {
  const focus = camera.tighter(graph.focus, backdrop.extents.town);
  camera.focus = [...focus];
  if (!isFirstView || focus === graph.focus) return;
  const wasFollowing = isFollowing;
  camera.fit(extentOf([...cornersOf(focus), ...stopPlaces(state)]));
  isFollowing = wasFollowing;
}

// The map goes on fitting a reach as its sliders change it, until the user moves the map.
function fitShown() {
  const routes = subject ? [] : [...offered(state.offer), detailsOf(litOf(state)).value];
  const { strokes, bulk } = backdrop.extents;
  const extent = extentOf([...routes.flatMap((route) => route?.line ?? []), ...stopPlaces(state), ...cornersOf(strokes && camera.tighter(strokes, bulk))]);
  if (extent) camera.fit(extent);
  [isFollowing, fitted] = [Boolean(subject), backdrop.isBusy ? null : coloursOf(state)?.strokes];
}

// With no routes to show, the map moves only if a stop is out of sight.
function frame(state) {
  const hasNone = state.search.phase !== "running" && !state.result?.costs.length;
  if (!state.offer && !(hasNone && stopsOf(state).every(({ text }) => !places.get(text).isLoading))) return;
  update({ isFraming: false });
  if (state.offer || !stopPlaces(state).every((place) => camera.sees(place))) fitShown();
}

export function drawMap(state) {
  set(element("click"), { value: toolOf(state) });
  const { source, limits } = state.query;
  const shown = state.panel === "reach" ? JSON.stringify([source, limits]) : null;
  if (shown !== subject) [subject, isFollowing, fitted] = [shown, Boolean(source.trim()), null];
  if (camera && state.isFraming) frame(state);
  redraw();
}

function onKey(event) {
  const [right, down] = { ArrowRight: [1, 0], ArrowLeft: [-1, 0], ArrowDown: [0, 1], ArrowUp: [0, -1] }[event.key] ?? [];
  const [factor, step] = [{ "+": 2, "=": 2, "-": 0.5 }[event.key], event.shiftKey ? FINE_KEY_STEP : KEY_STEP];
  const [x, y] = camera.centre;
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  if (right !== undefined) camera.pin(camera.placeAt([x + right * step, y + down * step]), [x, y]);
  else if (factor) camera.zoom(factor);
  else if (["Enter", " "].includes(event.key)) clickMap(camera, currentTargets(), [x, y], { isKey: true });
  else if (event.key === "Escape") cancelOutline();
  else return;
  event.preventDefault();
}

// A key can move the map and click before the next frame is drawn.
function currentTargets() {
  redraw.flush();
  return targets;
}

function followInput() {
  followPointer(canvas, {
    click: (pixel, kind) => clickMap(camera, currentTargets(), pixel, kind),
    drag: (pixel, _, last) => camera.pin(camera.placeAt(last), pixel),
    pinch: (pixel, last, other) => camera.zoom(apart(pixel, other) / (apart(last, other) || 1), other),
  });
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    camera.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), [event.offsetX, event.offsetY]);
  }, { passive: false });
  Object.assign(canvas, { onkeydown: onKey, onfocus: redraw, onblur: redraw });
  element("click").oninput = () => update({ tool: element("click").value, corners: [] });
  element("zoom-in").onclick = () => camera.zoom(2);
  element("zoom-out").onclick = () => camera.zoom(0.5);
  element("zoom-routes").onclick = fitShown;
  element("reach").onpointerup = redraw;
  element("zoom-all").onclick = () => camera.fit(graph.extent);
}

new ResizeObserver(() => {
  camera?.measure();
  redraw();
}).observe(canvas);
Object.assign(element("credit"), { textContent: graph.credit, hidden: !graph.credit });
if (camera) followInput();
else element("map-panel").hidden = true;
