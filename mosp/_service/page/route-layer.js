// The options and the lit route on the map.
import { isSameRoute, litOf, offered } from "./choice.js";
import { detailsOf } from "./data.js";
import { INK, LIT, badge, colour, strokeLine } from "./drawing.js";
import { apart } from "./gestures.js";
import { memo } from "./memo.js";

const LANE = 3.5; // pixels for each option on a shared street
const FINEST = 5; // pixels; finer bends would tangle the lanes
const SAMPLES = 80;
const CLEARANCE = 0.1; // of a route's span

const sampled = (line) => line.filter((_, at) => at % Math.ceil(line.length / SAMPLES) === 0);

// Where an option is farthest from the others. Its ends are left to their own marks.
// Options may share nearly every street, so it also keeps clear of the letters that have their places.
function badgePlace(line, others, taken, squeeze) {
  const gap = (one, other) => Math.hypot((one[0] - other[0]) * squeeze, one[1] - other[1]);
  const middles = line.slice(1).map(([x, y], at) => [(x + line[at][0]) / 2, (y + line[at][1]) / 2]);
  const rivals = [line[0], line.at(-1), ...others.flat()];
  const room = sampled(middles).map((place) => [place, rivals.reduce((least, other) => Math.min(least, gap(place, other)), Infinity)]);
  const clearance = CLEARANCE * Math.max(0, ...room.map(([place]) => gap(place, line[0])));
  const isClear = ([place]) => [line[0], line.at(-1), ...taken].every((other) => gap(place, other) >= clearance);
  return room.sort((a, b) => isClear(b) - isClear(a) || b[1] - a[1])[0]?.[0];
}

// For each point of each option, its lane among those that share the piece that leads to it.
const laidOut = memo((offer, squeeze) => {
  const lines = offered(offer).map(({ line }) => line.filter(([x]) => x !== null));
  const pieces = lines.map((line) => line.map((point, at) => `${line[at - 1] ?? point} ${at ? point : line[1]}`));
  const sets = pieces.map((keys) => new Set(keys));
  const badges = [];
  lines.forEach((line, place) => badges.push(badgePlace(line, lines.toSpliced(place, 1), badges.filter(Boolean), squeeze)));
  return offered(offer).map((option, place) => ({
    ...option,
    line: lines[place],
    lanes: pieces[place].map((key) => sets.reduce((lane, keys, other) => lane + (keys.has(key) ? Math.sign(place - other) / 2 : 0), 0)),
    badgeAt: badges[place],
  }));
});

// The one shift that moves two pieces as far as their own do, short of a spike at a hairpin.
function mitre([x, y], [otherX, otherY]) {
  const cosine = (x * otherX + y * otherY) / (x * x + y * y || 1);
  return [x + otherX, y + otherY].map((sum) => sum / Math.max(0.7, 1 + cosine));
}

function inLanes(pixels, lanes) {
  const kept = [];
  pixels.forEach((pixel, at) => {
    if (!at || at === pixels.length - 1 || apart(pixel, pixels[kept.at(-1)]) >= FINEST) kept.push(at);
  });
  // Each piece moves sideways into its lane. Two in the same lane meet in one corner.
  const shifts = kept.slice(1).map((at, piece) => {
    const [from, to] = [pixels[kept[piece]], pixels[at]];
    const scale = (LANE * lanes[at]) / (apart(from, to) || 1);
    return [(from[1] - to[1]) * scale, (to[0] - from[0]) * scale];
  });
  return kept.flatMap((at, piece) => {
    const around = [shifts[piece - 1], shifts[piece]].filter(Boolean);
    const isSameLane = around.length === 2 && lanes[at] === lanes[kept[piece + 1]];
    return (isSameLane ? [mitre(...around)] : around).map(([right, down]) => [pixels[at][0] + right, pixels[at][1] + down]);
  });
}

export function routeLayer(context, camera, state) {
  if (state.panel === "reach") return [];
  const lit = litOf(state);
  const options = (state.panel === "options" ? laidOut(state.offer, camera.squeeze) : [])
    .map((option) => ({ ...option, isLit: isSameRoute(option.route, lit), pixels: inLanes(camera.pixelsOf(option.line), option.lanes) }));
  const litOption = options.find(({ isLit }) => isLit);
  const litLine = litOption?.line ?? detailsOf(lit).value?.line ?? [];
  for (const { pixels } of options) strokeLine(context, pixels, "#fff", LANE + 3);
  strokeLine(context, litOption?.pixels ?? camera.pixelsOf(litLine), LIT, options.length ? 15 : 9);
  for (const { pixels, place } of options) strokeLine(context, pixels, colour(place), LANE);
  if (litOption) strokeLine(context, litOption.pixels, colour(litOption.place), LANE + 1);
  else strokeLine(context, camera.pixelsOf(litLine), INK, 3);
  const lettered = options.filter(({ badgeAt }) => badgeAt);
  for (const option of lettered) badge(context, camera.pixelOf(option.badgeAt), option, option.isLit);
  return [
    { route: lit, line: litLine, isLit: true },
    ...options.map(({ route, line, pixels }) => ({ route, line, pixels })),
    ...lettered.map(({ route, badgeAt }) => ({ route, at: camera.pixelOf(badgeAt) })),
  ];
}
