// The query on the map: its areas, closures and stops. A mark that a click removes has `removed`, from a form to the form without it.
import { withoutArea } from "./conditions.js";
import { arcLines } from "./data.js";
import { CLOSED, INK, LIT, colour, disc, label, strokeLine } from "./drawing.js";
import { apart } from "./gestures.js";
import { graph } from "./graph.js";
import { ENDS, isArc, listed, without } from "./query.js";
import { suggested } from "./stop-fields.js";
import { placeOf, stopsOf } from "./stops.js";

const [GREY, LINK] = ["#aeb8c2", "#5b21b6"];
const SQUARE = [[-5, -5], [5, -5], [5, 5], [-5, 5]];
const DIAMOND = [[0, -8], [8, 0], [0, 8], [-8, 0]];
const LABEL_ROOM = 26; // pixels above a mark
const LEAST_LINK = 8; // pixels; a shorter one lies under its mark

function cross(context, [x, y]) {
  for (const [style, width] of [["#fff", 7], [CLOSED, 3]]) {
    for (const slant of [-6, 6]) strokeLine(context, [[x - 6, y - slant], [x + 6, y + slant]], style, width);
  }
}

function shade(context, pixels) {
  strokeLine(context, [...pixels, ...pixels.slice(0, 1)], CLOSED, 2);
  Object.assign(context, { fillStyle: `${CLOSED}26` }).fill("evenodd");
}

const middleOf = (pixels) => [0, 1].map((axis) => pixels.reduce((sum, pixel) => sum + pixel[axis], 0) / pixels.length);

export function areaLayer(context, camera, { query, corners }) {
  const marks = query.areas.map((area) => {
    shade(context, camera.pixelsOf(area));
    return { at: middleOf(camera.pixelsOf(area)), removed: (form) => withoutArea(form, area) };
  });
  for (const { at } of marks) cross(context, at);
  context.setLineDash([6, 5]);
  shade(context, camera.pixelsOf(corners));
  context.setLineDash([]);
  camera.pixelsOf(corners).forEach((pixel, index) => disc(context, pixel, index ? 3 : 7, "#fff", CLOSED));
  return marks;
}

export function closureLayer(context, camera, { query }) {
  const arcs = listed(query, "avoid_arcs").filter(isArc).slice(0, graph.limits.page_size);
  const streets = new Map(); // the two directions of a street share a mark
  ((arcs.length && arcLines.get(arcs).value?.lines) || []).forEach((line, index) => {
    const pixels = camera.pixelsOf(line);
    if (pixels.length < line.length) return;
    strokeLine(context, pixels, CLOSED, 4);
    const at = middleOf([Math.floor, Math.ceil].map((round) => pixels[round((pixels.length - 1) / 2)]));
    streets.set(String(at), { at, ids: [...(streets.get(String(at))?.ids ?? []), arcs[index]] });
  });
  const nodes = listed(query, "avoid").slice(0, graph.limits.page_size).filter(placeOf);
  const marks = [
    ...[...streets.values()].map(({ at, ids }) => ({ at, removed: (form) => without(form, "avoid_arcs", ids) })),
    ...nodes.map((node) => ({ at: camera.pixelOf(placeOf(node)), removed: (form) => without(form, "avoid", [node]) })),
  ];
  for (const { at } of marks) cross(context, at);
  return marks;
}

function polygon(context, [x, y], offsets, fillStyle) {
  strokeLine(context, [...offsets, offsets[0]].map(([right, down]) => [x + right, y + down]), INK, 4);
  Object.assign(context, { fillStyle }).fill();
}

// The ends are discs, the stops in order are squares, and those to choose from are diamonds in their routes' colour.
function drawStop(context, at, { field, index, isUnreachable }, { result, query }) {
  if (ENDS.includes(field)) return disc(context, at, 7, field === "source" ? "#fff" : INK);
  if (field === "via") return polygon(context, at, SQUARE, GREY);
  const way = listed(query, "via").length ? -1 : (result?.choices.indexOf(index) ?? index);
  polygon(context, at, DIAMOND, isUnreachable || way < 0 ? "#fff" : colour(way));
}

function drawLink(context, from, to) {
  if (apart(from, to) < LEAST_LINK) return;
  strokeLine(context, [from, to], "#fff", 4);
  context.setLineDash([1, 4]);
  strokeLine(context, [from, to], LINK, 2.5);
  context.setLineDash([]);
  disc(context, to, 4, LINK, "#fff", 1);
}

const titleOf = ({ field, index, isUnreachable }) =>
  isUnreachable ? "Cannot be reached" : { source: "Start", target: "End", via: `Stop ${index + 1}`, via_any: "Any one" }[field];

export function stopLayer(context, camera, state) {
  const stops = stopsOf(state).filter(({ place }) => place).map((stop) => ({ ...stop, at: camera.pixelOf(stop.place) }));
  context.font = "bold 12px system-ui, sans-serif";
  for (const { at, snap } of stops) if (snap) drawLink(context, at, camera.pixelOf(snap.point));
  stops.forEach((stop, index) => {
    const { at, snap, isUnreachable } = stop;
    const isTaken = at[1] < LABEL_ROOM || stops.slice(0, index).some((other) => apart(other.at, at) < 50) || (snap && camera.pixelOf(snap.point)[1] < at[1] - LEAST_LINK);
    drawStop(context, at, stop, state);
    label(context, titleOf(stop), at[0], at[1] + (isTaken ? 23 : -14), "center", isUnreachable ? CLOSED : INK);
  });
  for (const pixel of camera.pixelsOf(state.clicked)) disc(context, pixel, 7, "#fff8", GREY);
  // Streets of one name are told apart by where they are.
  const street = suggested(state)[state.suggesting?.active];
  if (street && street.x !== null) disc(context, camera.pixelOf([street.x, street.y]), 9, LIT);
  return stops.map(({ at, field, text }) => ({ at, removed: !ENDS.includes(field) && ((form) => without(form, field, [text])) }));
}
