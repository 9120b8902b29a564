// The street map. Its painter's last picture is moved and stretched at once, then replaced.
// Inside, places are offsets from the graph's south-west corner, as the painter has them.
import { CLOSED, INK, blank, followPointer, label, oncePerFrame, strokeLine } from "./drawing.js";

const PAINTED_MARGIN = 0.2;
const MOST_ZOOM = 5000;
const CLICK_REACH = 60; // pixels
const METRES_PER_DEGREE = 111200;

export class StreetMap {
  stops = [];
  path = [];
  closed = []; // lines of places; an avoided node is a line of one
  #view = null;
  #pictures = {};
  #ways = null;
  #routesExtent = null;
  #isPainting = false;
  #isStale = false;

  constructor(canvas, { extent, geographic }, onClick, onError) {
    this.canvas = canvas;
    this.draw = oncePerFrame(() => this.#draw());
    new ResizeObserver(() => this.#moved()).observe(canvas);
    if (!extent) return;
    this.corner = extent.slice(0, 2);
    this.whole = [0, 0, extent[2] - extent[0], extent[3] - extent[1]];
    this.squeeze = geographic ? Math.max(0.05, Math.cos(((extent[1] + extent[3]) * Math.PI) / 360)) : 1;
    this.painter = new Worker("page/painter.js", { type: "module" });
    this.painter.onmessage = ({ data }) => (data.error ? onError(new Error(data.error)) : this.#receive(data));
    this.fitAll();
    followPointer(canvas, {
      click: (pixel) => {
        const units = CLICK_REACH / this.#view.scale;
        const reach = geographic ? Math.max(1000, units * METRES_PER_DEGREE) : units;
        onClick(this.#placeAt(pixel).map((offset, axis) => offset + this.corner[axis]), reach);
      },
      drag: (pixel, _, last) => this.#pin(this.#placeAt(last), pixel),
    });
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), [event.offsetX, event.offsetY]);
    }, { passive: false });
  }

  get #size() {
    return [Math.max(1, this.canvas.clientWidth), Math.max(1, this.canvas.clientHeight)];
  }

  zoom(factor, pixel = this.#size.map((size) => size / 2)) {
    if (!this.#view) return;
    const [place, least] = [this.#placeAt(pixel), this.#scaleFor(this.whole)];
    this.#view.scale = Math.min(least * MOST_ZOOM, Math.max(least / 2, this.#view.scale * factor));
    this.#pin(place, pixel);
  }

  fitAll() {
    if (this.whole) this.#fit(this.whole);
  }

  fitRoutes() {
    if (this.#routesExtent) this.#fit(this.#routesExtent);
  }

  showUsage(ways, thenFit = false) {
    [this.#ways, this.fitsNext] = [ways, thenFit];
    this.#moved();
  }

  #scaleFor([left, bottom, right, top]) {
    const scale = 0.86 * Math.min(this.#size[0] / ((right - left) * this.squeeze), this.#size[1] / (top - bottom));
    return Number.isFinite(scale) ? scale : 1e4;
  }

  #fit(box) {
    this.#view = { x: (box[0] + box[2]) / 2, y: (box[1] + box[3]) / 2, scale: this.#scaleFor(box) };
    this.#moved();
  }

  #placeAt([x, y]) {
    const [view, [width, height]] = [this.#view, this.#size];
    return [view.x + (x - width / 2) / (view.scale * this.squeeze), view.y - (y - height / 2) / view.scale];
  }

  #pixelOf([x, y]) {
    const [view, [width, height]] = [this.#view, this.#size];
    return [width / 2 + (x - view.x) * view.scale * this.squeeze, height / 2 - (y - view.y) * view.scale];
  }

  #pin(place, pixel) {
    const now = this.#placeAt(pixel);
    this.#view.x += place[0] - now[0];
    this.#view.y += place[1] - now[1];
    this.#moved();
  }

  #moved() {
    this.draw();
    if (!this.painter) return;
    this.#isStale = this.#isPainting;
    if (this.#isPainting) return;
    const margins = this.#size.map((size) => Math.round(size * PAINTED_MARGIN));
    const [left, top] = this.#placeAt(margins.map((margin) => -margin));
    const [width, height] = this.#size.map((size, axis) => size + 2 * margins[axis]);
    const { scale } = this.#view;
    const scales = { scaleX: scale * this.squeeze, scaleY: scale, zoom: scale / this.#scaleFor(this.whole) };
    this.painter.postMessage({ frame: { left, top, width, height, ...scales, density: devicePixelRatio }, ways: this.#ways });
    [this.#isPainting, this.#ways] = [true, null];
    this.canvas.ariaBusy = "true";
  }

  #receive(painted) {
    // The first picture shows the whole map, and stays beneath the later ones.
    this.#pictures.latest?.picture.close();
    this.#pictures[this.#pictures.whole ? "latest" : "whole"] = painted;
    [this.#isPainting, this.#routesExtent] = [false, painted.routesExtent];
    this.canvas.ariaBusy = "false";
    this.draw();
    if (this.fitsNext && !this.#ways) {
      this.fitsNext = false;
      this.fitRoutes();
    }
    if (this.#isStale) this.#moved();
  }

  #draw() {
    const context = blank(this.canvas);
    if (!this.#view) return label(context, "This graph has no coordinates. Type node ids above.", this.#size[0] / 2, 60);
    for (const { picture, frame } of Object.values(this.#pictures)) {
      const stretch = this.#view.scale / frame.scaleY;
      context.drawImage(picture, ...this.#pixelOf([frame.left, frame.top]), frame.width * stretch, frame.height * stretch);
    }
    const pixel = ([x, y]) => this.#pixelOf([x - this.corner[0], y - this.corner[1]]);
    const line = this.path.filter(([x]) => x !== null).map(pixel);
    strokeLine(context, line, "#ffe45c", 9);
    strokeLine(context, line, INK, 3);
    for (const closed of this.closed.filter((points) => points.every(([x]) => x !== null)).map((points) => points.map(pixel))) {
      strokeLine(context, closed, CLOSED, 4);
      const [[x1, y1], [x2, y2]] = [Math.floor, Math.ceil].map((round) => closed[round((closed.length - 1) / 2)]);
      const [x, y] = [(x1 + x2) / 2, (y1 + y2) / 2];
      for (const [style, width] of [["#fff", 7], [CLOSED, 3]]) {
        for (const slant of [-6, 6]) strokeLine(context, [[x - 6, y - slant], [x + 6, y + slant]], style, width);
      }
    }
    const labelled = [];
    for (const stop of this.stops.filter(({ x }) => x !== null)) {
      const [x, y] = pixel([stop.x, stop.y]);
      context.beginPath();
      context.arc(x, y, 7, 0, 2 * Math.PI);
      Object.assign(context, { fillStyle: stop.fill, strokeStyle: INK, lineWidth: 2 }).fill();
      context.stroke();
      const isTaken = labelled.some(([otherX, otherY]) => Math.abs(otherX - x) < 70 && Math.abs(otherY - y) < 16);
      label(context, stop.text, x, isTaken ? y + 22 : y - 13);
      labelled.push([x, y]);
    }
  }
}
