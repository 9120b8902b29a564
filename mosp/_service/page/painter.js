// A worker that paints streets and routes into pictures, so that the page never waits for them.
import { colour } from "./drawing.js";

const SEGMENTS_PER_STROKE = 500;
const WIDTHS = 6;

const network = (async () => {
  const stream = (await fetch("../graph/streets?shapes=true")).body.pipeThrough(new DecompressionStream("gzip"));
  const data = await new Response(stream).arrayBuffer();
  const [nodes, streets] = new Uint32Array(data, 0, 2);
  return { places: new Float32Array(data, 8, 2 * nodes), ends: new Uint32Array(data, 8 + 8 * nodes, 2 * streets) };
})();
let layers = [];
let streets = { key: null, canvas: null };

function strokeSegments(context, places, ends, { left, top, scaleX, scaleY, width, height }) {
  let drawn = 0;
  context.beginPath();
  for (let at = 0; at < ends.length; at += 2) {
    const x1 = (places[2 * ends[at]] - left) * scaleX;
    const y1 = (top - places[2 * ends[at] + 1]) * scaleY;
    const x2 = (places[2 * ends[at + 1]] - left) * scaleX;
    const y2 = (top - places[2 * ends[at + 1] + 1]) * scaleY;
    // Also false for a node without coordinates.
    if (Math.max(x1, x2) >= 0 && Math.min(x1, x2) <= width && Math.max(y1, y2) >= 0 && Math.min(y1, y2) <= height) {
      context.moveTo(x1, y1);
      context.lineTo(x2, y2);
      if (++drawn % SEGMENTS_PER_STROKE === 0) {
        context.stroke();
        context.beginPath();
      }
    }
  }
  context.stroke();
}

function paper({ width, height, density }) {
  const canvas = new OffscreenCanvas(Math.ceil(width * density), Math.ceil(height * density));
  const context = canvas.getContext("2d", { willReadFrequently: true }); // thin lines are quicker on the CPU
  context.scale(density, density);
  return context;
}

// Busier arcs are wider, and later ways thinner, so that a shared street shows every colour.
function layersOf(ways) {
  const used = [...ways.entries()].filter(([, way]) => way.routes).sort((a, b) => b[1].routes - a[1].routes);
  return used.flatMap(([index, way], place) => {
    const thinning = 1 - (0.5 * place) / Math.max(1, used.length - 1);
    const groups = Array.from({ length: WIDTHS }, (_, step) => ({
      style: { strokeStyle: colour(index), lineWidth: (1.2 + 0.7 * step) * thinning, lineCap: "round" },
      ends: [],
    }));
    way.uses.forEach((uses, arc) => {
      const step = Math.min(WIDTHS - 1, Math.floor(WIDTHS * Math.sqrt(uses / way.routes)));
      groups[step].ends.push(way.tails[arc], way.heads[arc]);
    });
    return groups;
  });
}

function extentOf(places) {
  const extent = [Infinity, Infinity, -Infinity, -Infinity];
  for (const node of layers.flatMap((layer) => layer.ends)) {
    for (const axis of [0, 1]) {
      const value = places[2 * node + axis];
      if (value < extent[axis]) extent[axis] = value;
      if (value > extent[axis + 2]) extent[axis + 2] = value;
    }
  }
  return extent[0] <= extent[2] ? extent : null;
}

async function paint({ frame, ways }) {
  const { places, ends } = await network;
  if (ways) layers = layersOf(ways);
  if (streets.key !== JSON.stringify(frame)) {
    const context = Object.assign(paper(frame), { fillStyle: "#fff", strokeStyle: "#b7bfc7" });
    context.fillRect(0, 0, frame.width, frame.height);
    context.lineWidth = Math.min(1, Math.max(0.3, (12 * frame.zoom * frame.width) / 1000 / ends.length ** 0.3));
    strokeSegments(context, places, ends, frame);
    streets = { key: JSON.stringify(frame), canvas: context.canvas };
  }
  const context = paper(frame);
  context.drawImage(streets.canvas, 0, 0, frame.width, frame.height);
  for (const layer of layers) strokeSegments(Object.assign(context, layer.style), places, layer.ends, frame);
  const picture = context.canvas.transferToImageBitmap();
  postMessage({ picture, frame, routesExtent: extentOf(places) }, [picture]);
}

onmessage = ({ data }) => paint(data).catch((error) => postMessage({ error: error.message }));
