// A worker that paints streets, and strokes along them, into pictures, so that the page never waits for them.

const SEGMENTS_PER_STROKE = 500;
const OVER_RELIEF = 0.65;
const [STRAY_SHARE, MOST_JUNCTIONS] = [0.02, 50000];

let network = null;
let junctions = null;
let strokes = null;
let relief = null; // of a raster, which has no streets
let colouredCells = null;

async function load(fields) {
  const stream = (await fetch(`../graph/streets?${fields}`)).body.pipeThrough(new DecompressionStream("gzip"));
  const data = await new Response(stream).arrayBuffer();
  const [nodes, streets] = new Uint32Array(data, 0, 2);
  return { places: new Float32Array(data, 8, 2 * nodes), ends: new Uint32Array(data, 8 + 8 * nodes, 2 * streets) };
}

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

function extentOf(places) {
  const extent = [Infinity, Infinity, -Infinity, -Infinity];
  for (const { ends } of strokes) {
    for (const node of ends) {
      for (const axis of [0, 1]) {
        const value = places[2 * node + axis];
        if (value < extent[axis]) extent[axis] = value;
        if (value > extent[axis + 2]) extent[axis + 2] = value;
      }
    }
  }
  return extent[0] <= extent[2] ? extent : null;
}

// An even sample of the points where three streets or more meet.
function junctionsOf({ places, ends }) {
  const degrees = new Uint8Array(places.length / 2);
  for (const node of ends) degrees[node]++;
  const found = [];
  degrees.forEach((degree, node) => degree > 2 && !Number.isNaN(places[2 * node]) && found.push(node));
  return found.filter((_, at) => at % Math.ceil(found.length / MOST_JUNCTIONS) === 0);
}

// The extent of nearly all of some junctions. A road that runs on far beyond a town has many bends, but few of those.
function bulkOf(places, nodes) {
  if (nodes.length < 1 / STRAY_SHARE) return null;
  const [[left, right], [bottom, top]] = [0, 1].map((axis) => {
    const sorted = Float32Array.from(nodes, (node) => places[2 * node + axis]).sort();
    const strays = Math.floor(STRAY_SHARE * sorted.length);
    const [low, high] = [sorted[strays], sorted.at(-1 - strays)];
    return [Math.max(sorted[0], low - (high - low) / 10), Math.min(sorted.at(-1), high + (high - low) / 10)];
  });
  return [left, bottom, right, top];
}

// From a raster's columns and rows to the painter's places.
const placing = ({ matrix: [[a, c, x], [b, d, y]], corner }) => new DOMMatrix([a, b, c, d, x - corner[0], y - corner[1]]);

function drawOnGrid(context, picture, grid, { left, top, scaleX, scaleY }) {
  const { a, b, c, d, e, f } = new DOMMatrix([scaleX, 0, 0, -scaleY, -left * scaleX, top * scaleY]).multiply(placing(grid));
  context.transform(a, b, c, d, e, f);
  context.drawImage(picture, 0, 0, grid.columns, grid.rows);
}

// A pixel for each cell, in the colour of its group.
function colourCells(groups, places, grid) {
  const context = paper({ width: grid.columns, height: grid.rows, density: 1 });
  const { a, b, c, d, e, f } = placing(grid).inverse();
  for (const { style, ends } of groups) {
    context.fillStyle = style.strokeStyle;
    for (const node of ends) {
      const [x, y] = [places[2 * node], places[2 * node + 1]];
      context.fillRect(Math.floor(a * x + c * y + e), Math.floor(b * x + d * y + f), 1, 1);
    }
  }
  return context.canvas;
}

function paintStreets(frame, [all, main], grid) {
  const context = Object.assign(paper(frame), { fillStyle: "#fff", strokeStyle: "#bcc4cc" });
  const width = Math.min(1, Math.max(0.3, (12 * frame.zoom * frame.width) / 1000 / all.ends.length ** 0.3));
  context.fillRect(0, 0, frame.width, frame.height);
  if (grid) drawOnGrid(context, relief, grid, frame);
  strokeSegments(Object.assign(context, { lineWidth: width }), all.places, all.ends, frame);
  strokeSegments(Object.assign(context, { lineWidth: 2.2 * width, strokeStyle: "#aab3bc", lineCap: "round" }), main.places, main.ends, frame);
  return context.canvas.transferToImageBitmap();
}

function paintStrokes(frame, places, grid) {
  const context = paper(frame);
  if (colouredCells) drawOnGrid(Object.assign(context, { globalAlpha: OVER_RELIEF }), colouredCells, grid, frame);
  else for (const { style, ends } of strokes) strokeSegments(Object.assign(context, style), places, ends, frame);
  return context.canvas.transferToImageBitmap();
}

// A street takes the higher class of its two ends, unless one has none.
function byClass({ classes, styles }, ends) {
  const groups = styles.map((style) => ({ style, ends: [] }));
  for (let at = 0; at < ends.length; at += 2) {
    const [one, other] = [classes[ends[at]], classes[ends[at + 1]]];
    if (one >= 0 && other >= 0) groups[Math.max(one, other)].ends.push(ends[at], ends[at + 1]);
  }
  return groups.reverse();
}

function cellsByClass({ classes, styles }) {
  const groups = styles.map((style) => ({ style, ends: [] }));
  classes.forEach((own, node) => own >= 0 && groups[own].ends.push(node));
  return groups;
}

async function paint({ frame, hasMoved, grid, strokes: newStrokes }) {
  network ??= await Promise.all([load("shapes=true"), load("shapes=true&main=true")]);
  if (grid) relief ??= await createImageBitmap(await (await fetch("../graph/relief")).blob());
  const [{ places, ends }] = network;
  const extents = {}; // those that are new
  if (!junctions) extents.town = bulkOf(places, (junctions = junctionsOf(network[0])));
  if (newStrokes !== undefined) {
    const classes = newStrokes?.classes;
    strokes = classes ? (grid ? cellsByClass : byClass)(newStrokes, ends) : newStrokes;
    colouredCells = classes && grid && colourCells(strokes, places, grid);
    Object.assign(extents, { strokes: strokes && extentOf(places), bulk: classes && bulkOf(places, junctions.filter((node) => classes[node] >= 0)) });
  }
  const pictures = { streets: hasMoved ? paintStreets(frame, network, grid) : null, strokes: strokes && paintStrokes(frame, places, grid) };
  postMessage({ ...pictures, extents }, Object.values(pictures).filter(Boolean));
}

onmessage = ({ data }) => paint(data).catch((error) => postMessage({ error: error.message }));
