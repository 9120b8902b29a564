// The frontier: which routes the brush keeps, which is pointed at, and which is chosen.
import { INK, blank, followPointer, oncePerFrame, titled } from "./drawing.js";
import { Parallel, Scatter } from "./views.js";

export class Chart {
  ranges = new Map(); // column -> [least, most]
  kept = [];
  chosen = null;
  hovered = null;
  #lost = [];
  #data = null;
  #view = null;
  #layout = { isParallel: false, columns: [0, 0] };

  // The points have a canvas of their own, so that hovering does not draw them again.
  constructor(pointsCanvas, canvas, onFocus, onBrush) {
    Object.assign(this, { canvas, onFocus, onBrush });
    this.drawPoints = oncePerFrame(() => {
      const context = blank(pointsCanvas);
      this.#view?.draw(context, this.kept, this.#lost);
    });
    this.drawMarks = oncePerFrame(() => this.#drawMarks());
    new ResizeObserver(() => this.arrange()).observe(canvas);
    const rowAt = (pixel) => (pixel && this.#view?.rowAt(this.kept, pixel)) ?? null;
    followPointer(canvas, {
      hover: (pixel) => this.#focus(this.chosen, rowAt(pixel)),
      click: (pixel) => this.#focus(rowAt(pixel), null),
      drag: (pixel, start) => this.#view && this.brush(new Map([...this.ranges, ...this.#view.brush(start, pixel)])),
    });
    canvas.onkeydown = (event) => {
      const step = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
      if (step) this.#focus(this.kept[this.chosen === null ? 0 : this.kept.indexOf(this.chosen) + step] ?? this.chosen, null);
      if (event.key === "Escape") this.brush(new Map());
    };
  }

  get isSampled() {
    return this.kept.length > this.#view?.most;
  }

  show(result, ranges = new Map()) {
    this.#data = null;
    if (result?.costs.length) {
      const sizes = result.ways.map((_, index) => result.way.filter((way) => way === index).length);
      this.#data = {
        ...result,
        titles: result.objectives.map((name) => titled(name, result.units)),
        columns: result.objectives.map((_, column) => new Float64Array(result.costs.map((cost) => cost[column]))),
        waysBySize: [...sizes.keys()].sort((a, b) => sizes[b] - sizes[a]),
      };
    }
    this.chosen = this.hovered = null;
    this.arrange();
    this.brush(this.#data ? ranges : new Map());
  }

  arrange(layout = this.#layout) {
    this.#layout = layout;
    const View = layout.isParallel ? Parallel : Scatter;
    this.#view = this.#data && new View(this.#data, this.canvas.clientWidth, this.canvas.clientHeight, layout.columns);
    this.drawPoints();
    this.drawMarks();
  }

  brush(ranges) {
    [this.ranges, this.kept, this.#lost] = [ranges, [], []];
    const limits = [...ranges].map(([column, [low, high]]) => ({ values: this.#data.columns[column], low, high }));
    for (let row = 0; row < (this.#data?.way.length ?? 0); row++) {
      const isKept = limits.every(({ values, low, high }) => low <= values[row] && values[row] <= high);
      (isKept ? this.kept : this.#lost).push(row);
    }
    this.#focus(this.kept.includes(this.chosen) ? this.chosen : null, null);
    this.drawPoints();
    this.onBrush();
  }

  #focus(chosen, hovered) {
    [this.chosen, this.hovered] = [chosen, hovered];
    this.drawMarks();
    this.onFocus();
  }

  #drawMarks() {
    const context = blank(this.canvas);
    if (!this.#view) return;
    Object.assign(context, { strokeStyle: INK, fillStyle: "#16324a14" });
    for (const box of this.#view.boxes(this.ranges)) {
      context.fillRect(...box);
      context.strokeRect(...box);
    }
    for (const row of [this.chosen, this.hovered]) if (row !== null) this.#view.mark(context, row);
  }
}
