// The reach's isochrones: their levels, and their areas beneath the streets.
import { isochrones } from "./data.js";
import { memo } from "./memo.js";
import { requestOf } from "./query.js";
import { objectivesOf, reachOf, valuesOf } from "./reach.js";
import { roundStep } from "./reach-colours.js";
import { scaleOf } from "./words.js";

const MOST_LEVELS = 4;
const USUAL_POINTS = 40_000; // of the map
const [SHADE, OPACITY, OUTLINE] = ["40 105 175", 0.2, "#0b4a7d"];
const OUTLINED_FROM = 5; // pixels for the buffer; from farther off, the outlines of all the holes hide the areas

// Where so many areas overlap.
export const shadeOf = (count) => `rgb(${SHADE} / ${1 - (1 - OPACITY) ** count})`;

const sortedOf = memo((values) => values.filter(Number.isFinite).sort());

// Round values up to the limit, and then that. Without a limit they keep near the start, which is quick.
function levelsOf(sorted, limit, name, units) {
  const bottom = Math.min(0, sorted[0] ?? 0);
  const end = limit < Infinity ? Math.min(limit, sorted.at(-1) ?? 0) : (sorted[USUAL_POINTS] ?? sorted.at(-1) ?? 0);
  const step = end > bottom ? roundStep((end - bottom) / MOST_LEVELS, scaleOf(Math.max(end, -bottom), name, units).divisor) : 1;
  const round = Array.from({ length: MOST_LEVELS }, (_, at) => Number(((Math.floor(bottom / step) + 1 + at) * step).toPrecision(12)));
  const levels = round.filter((level) => level <= end && level < limit && (units[name] !== "count" || Number.isInteger(level)));
  return limit < Infinity ? [...levels, limit] : levels.length ? levels : [Math.ceil(end)];
}

// Returns the reach's `id` and the `request`, once its colours are known.
export function askedOf(state) {
  const [{ value: reach }, { shown, against }, { most, hasAreas }] = [reachOf(state), objectivesOf(state), state.reach];
  const { least } = valuesOf(state);
  if (!hasAreas || !least || !reach.complete) return null;
  const limit = Math.min(most.get(shown) ?? Infinity, requestOf(state.query).bounds[shown] ?? Infinity);
  const bounds = most.has(against) ? { [against]: most.get(against) } : {};
  return { id: reach.id, request: { objective: shown, levels: levelsOf(sortedOf(least), limit, shown, reach.units), bounds } };
}

export function isochronesOf(state) {
  const asked = askedOf(state);
  return asked ? isochrones.get(asked.id, asked.request) : {};
}

// A path's places are offsets from the first, since a canvas keeps few digits.
const pathsOf = memo(({ features }) => {
  const origin = features.at(-1).geometry.coordinates[0]?.[0][0] ?? [0, 0];
  const outlineOf = (ring) => `M${ring.map(([x, y]) => `${x - origin[0]} ${y - origin[1]}`).join(" ")}Z`;
  return { origin, paths: features.map(({ geometry }) => new Path2D(geometry.coordinates.flat().map(outlineOf).join(""))) };
});

export function drawIsochrones(context, camera, state) {
  const { value } = isochronesOf(state);
  if (!value) return;
  const { origin, paths } = pathsOf(value);
  Object.assign(context, { fillStyle: shadeOf(1), strokeStyle: OUTLINE, lineWidth: 0.7 });
  for (const path of paths) {
    const placed = new Path2D();
    placed.addPath(path, new DOMMatrix([camera.scale * camera.squeeze, 0, 0, -camera.scale, ...camera.pixelOf(origin)]));
    context.fill(placed, "evenodd");
    if (camera.distanceOf(OUTLINED_FROM) <= value.mosp.buffer) context.stroke(placed);
  }
}
