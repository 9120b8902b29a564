// The streets that all routes take, as strokes for the backdrop.
import { usageOf } from "./data.js";
import { strokeLine, wayColour } from "./drawing.js";
import { memo } from "./memo.js";

const WIDTHS = 6;

// Busier arcs are wider, and later ways thinner, so that a shared street shows every colour.
const strokesOf = memo((ways) => {
  const used = [...ways.entries()].filter(([, way]) => way.routes).sort((a, b) => b[1].routes - a[1].routes);
  return used.flatMap(([index, way], place) => {
    const thinning = 1 - (0.5 * place) / Math.max(1, used.length - 1);
    const groups = Array.from({ length: WIDTHS }, (_, step) => ({
      style: { strokeStyle: wayColour(ways, index), lineWidth: (1.2 + 0.7 * step) * thinning, lineCap: "round" },
      ends: [],
      lines: [],
    }));
    const groupOf = (uses) => groups[Math.min(WIDTHS - 1, Math.floor(WIDTHS * Math.sqrt(uses / way.routes)))];
    way.uses.forEach((uses, arc) => groupOf(uses).ends.push(way.tails[arc], way.heads[arc]));
    for (const { line, uses } of way.parts) groupOf(uses).lines.push(line);
    return groups;
  });
});

export function usageStrokes(state) {
  const ways = usageOf(state).value;
  return ways ? strokesOf(ways) : null;
}

// The parts of streets that lead to a place are no pieces of the painter's map.
export function usageLayer(context, camera, state) {
  for (const { style, lines } of usageStrokes(state) ?? []) {
    for (const line of lines) strokeLine(context, camera.pixelsOf(line), style.strokeStyle, style.lineWidth);
  }
  return [];
}
