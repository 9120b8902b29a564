// What a click on the map does. It is given the targets that the layers drew.
import { get } from "./api.js";
import { choose } from "./choice.js";
import { findSnap, places } from "./data.js";
import { costOf, leastBy } from "./front.js";
import { apart } from "./gestures.js";
import { graph } from "./graph.js";
import { report } from "./notice.js";
import { addCorner } from "./outlining.js";
import { ENDS, toggled } from "./query.js";
import { ask } from "./search.js";
import { state, update } from "./state.js";

const [REACH, TOUCH_REACH, STREET_REACH] = [10, 18, 60]; // pixels
const LEAST_METRES = 1000;
const DOUBLE_MILLISECONDS = 250;

// Until the user says otherwise, a click does what is needed next.
export const toolOf = ({ tool, form, panel }) => tool ?? ENDS.find((field) => panel === "reach" || !form[field].trim()) ?? "choose";

// The nearest pixel is kept off a piece's ends, where other streets meet it.
function nearestOn(pixels, [x, y]) {
  let best = { gap: Infinity };
  pixels.slice(1).forEach(([toX, toY], at) => {
    const [fromX, fromY] = pixels[at];
    const share = ((x - fromX) * (toX - fromX) + (y - fromY) * (toY - fromY)) / ((toX - fromX) ** 2 + (toY - fromY) ** 2);
    const along = (margin) => Math.min(1 - margin, Math.max(margin, share));
    const [nearest, pixel] = [along(0), along(0.05)].map((part) => [fromX + part * (toX - fromX), fromY + part * (toY - fromY)]);
    if (apart(nearest, [x, y]) < best.gap) best = { gap: apart(nearest, [x, y]), pixel };
  });
  return best;
}

const closest = (hits, reach) => (hits.some(({ gap }) => gap <= reach) ? leastBy(hits, ({ gap }) => gap) : null);

let pending = Promise.resolve();

// Clicks are taken in order, even if their look-ups would finish out of it.
function inTurn(job) {
  pending = pending.then(job).catch((failure) => report(failure, () => inTurn(job)));
}

// From afar, a click that seems to touch a street may be too far from it for a query. It then means the nearest node.
async function placeNear([x, y], max_distance) {
  const found = await findSnap(x, y).catch(async (failure) => {
    if (failure.kind !== "invalid") throw failure;
    const node = await get("nearest", { x, y, max_distance });
    return findSnap(node.x, node.y);
  });
  places.put(found, `${found.x},${found.y}`);
  return `${found.x},${found.y}`;
}

async function idsAt(field, [x, y], max_distance) {
  if (!field.startsWith("avoid")) return [await placeNear([x, y], max_distance)];
  const found = await get(field === "avoid" ? "nearest" : "nearest/street", { x, y, max_distance });
  return (found.arcs ?? [found.node]).map(String);
}

let latest = null; // the click that a second one would make a double click

// A click waits to see whether it is the first of two. `changed` gives a function from the form to the new one.
function change(click, changed, at = null) {
  click.isOver = false;
  const pause = new Promise((resolve) => setTimeout(resolve, click.isKey ? 0 : DOUBLE_MILLISECONDS)).then(() => (click.isOver = true));
  if (at) update({ clicked: [...state.clicked, at] });
  inTurn(async () => {
    try {
      const edit = await changed().finally(() => pause);
      if (click.isDouble) return;
      click.before = state;
      ask(edit(state.form), ENDS.includes(state.tool) ? { tool: null } : {});
    } catch (failure) {
      if (!click.isDouble) throw failure;
    } finally {
      update({ clicked: state.clicked.filter((other) => other !== at) });
    }
  });
}

// After a slow double click, the first has to be taken back.
function takeBack(click) {
  click.isDouble = true;
  if (!click.before) return;
  const { query, tool, choice } = click.before;
  ask(query, { tool, wanted: choice ? costOf(choice) : null });
}

export function clickMap(camera, targets, pixel, { isTouch, isRepeat, isKey }) {
  const [tool, reach] = [toolOf(state), isTouch ? TOUCH_REACH : REACH];
  // Not every browser counts taps.
  const isSecond = isRepeat || (isTouch && latest?.isOver === false && apart(latest.pixel, pixel) <= reach);
  if (isSecond && latest && !latest.isCorner) {
    if (!latest.isDouble) takeBack(latest);
    return camera.zoom(2, pixel);
  }
  if (isSecond && tool !== "areas") return; // the first one ended an area
  const click = (latest = { pixel, isKey });
  const marks = targets.filter(({ at }) => at).map((target) => ({ ...target, gap: apart(target.at, pixel) }));
  const mark = ENDS.includes(tool) || state.corners.length ? null : closest(marks.filter((each) => each.removed || tool === "choose"), reach);
  if (mark?.removed) return change(click, async () => mark.removed);
  if (mark) return mark.route && choose(mark.route);
  click.isCorner = tool === "areas";
  if (click.isCorner) return addCorner(camera, pixel, reach);
  if (tool === "choose") {
    const option = closest(targets.filter(({ pixels }) => pixels).map((target) => ({ ...target, ...nearestOn(target.pixels, pixel) })), reach);
    if (option) return choose(option.route);
  }
  // A click on a drawn route means that route's street, however many others lie within the pixel.
  const lines = tool === "avoid_arcs" ? targets.filter(({ line }) => line).map((target) => ({ ...target, ...nearestOn(camera.pixelsOf(target.line), pixel) })) : [];
  const onRoute = closest(lines.filter(({ isLit }) => isLit), reach * 0.75) ?? closest(lines, reach * 0.75);
  const at = onRoute ? camera.placeAt(onRoute.pixel) : camera.roundPlaceAt(pixel);
  const distance = Math.max(graph.geographic ? LEAST_METRES : 0, camera.distanceOf(STREET_REACH));
  const isNextEnd = ENDS.includes(tool) && !state.tool; // which one, the clicks before this decide
  change(click, async () => {
    const meant = isNextEnd ? toolOf(state) : tool;
    const field = ["choose", "areas"].includes(meant) ? "via_any" : meant;
    const ids = await idsAt(field, at, distance);
    return (form) => toggled(form, field, ids);
  }, at);
}
