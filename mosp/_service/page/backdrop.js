// The streets, and any coloured strokes along them. The painter's last pictures are moved and stretched at once, then replaced.
// The painter's places are offsets from the graph's south-west corner.
import { label } from "./drawing.js";
import { graph } from "./graph.js";

const MARGIN = 0.2;

export class Backdrop {
  #painter = new Worker("page/painter.js", { type: "module" });
  #pictures = {}; // `whole` stays beneath `streets`, and `strokes` lies on top
  #asked = {};
  #isPainting = false;
  #hasFailed = false;

  constructor(camera, onPainted, onFailure) {
    // `extents` are those of the `town`, of the `strokes`, and of their `bulk` if they are classes, as far as they are known.
    Object.assign(this, { camera, corner: camera.whole.slice(0, 2), extents: {} });
    this.#painter.onmessage = ({ data }) => {
      [this.#isPainting, this.#hasFailed] = [false, Boolean(data.error)];
      if (data.error) return onFailure();
      this.#receive(data);
      onPainted();
    };
  }

  get isBusy() {
    return this.#isPainting;
  }

  retry() {
    [this.#hasFailed, this.#asked] = [false, {}];
  }

  // `strokes` is null or a list of `{ style, ends }`, where `ends` pairs up positions among the map's points.
  // Or it is `{ classes, styles }`, with a class for each point. The earlier picture of those stays until the next is painted.
  // `drawBeneath` draws what lies between the streets and the strokes.
  draw(context, strokes, drawBeneath) {
    this.#ask(strokes);
    const { whole, streets, strokes: painted } = this.#pictures;
    if (!whole && !this.#hasFailed) label(context, "Loading the streets…", 10, 20, "left");
    const paste = ({ picture, frame }) => {
      const stretch = this.camera.scale / frame.scaleY;
      const origin = this.camera.pixelOf([frame.left + this.corner[0], frame.top + this.corner[1]]);
      context.drawImage(picture, ...origin, frame.width * stretch, frame.height * stretch);
    };
    [whole, streets].filter(Boolean).forEach(paste);
    drawBeneath();
    if (painted && (painted.strokes === strokes || (painted.strokes.classes && strokes?.classes))) paste(painted);
  }

  #frame() {
    const { size, scale, squeeze, closeness } = this.camera;
    const margins = size.map((length) => Math.round(length * MARGIN));
    const [left, top] = this.camera.placeAt(margins.map((margin) => -margin)).map((value, axis) => value - this.corner[axis]);
    const [width, height] = size.map((length, axis) => length + 2 * margins[axis]);
    return { left, top, width, height, scaleX: scale * squeeze, scaleY: scale, zoom: closeness, density: devicePixelRatio };
  }

  #ask(strokes) {
    const frame = this.#frame();
    const [hasMoved, areNew] = [JSON.stringify(frame) !== JSON.stringify(this.#asked.frame), strokes !== this.#asked.strokes];
    if (this.#isPainting || this.#hasFailed || !(hasMoved || areNew)) return;
    this.#painter.postMessage({ frame, hasMoved, grid: graph.grid && { ...graph.grid, corner: this.corner }, ...(areNew && { strokes }) });
    [this.#isPainting, this.#asked] = [true, { frame, strokes }];
  }

  #receive({ streets, strokes, extents }) {
    const { frame } = this.#asked;
    const replace = (name, picture) => {
      this.#pictures[name]?.picture.close();
      this.#pictures[name] = picture && { picture, frame, strokes: this.#asked.strokes };
    };
    if (streets) replace(this.#pictures.whole ? "streets" : "whole", streets);
    replace("strokes", strokes);
    for (const [name, extent] of Object.entries(extents)) this.extents[name] = extent?.map((value, at) => value + this.corner[at % 2]);
  }
}
