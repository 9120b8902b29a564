// One result, shown in the chart, on the map and in the panel below the chart.
import { get, getFile, latestOnly, post } from "./api.js";
import { Chart } from "./chart.js";
import { colour, number } from "./drawing.js";
import { element, make } from "./form.js";

export class Explorer {
  #result = null;
  #litRow = null;
  #fitsMap = false;

  constructor(graph, map, onError) {
    Object.assign(this, { graph, map, onError, askPath: latestOnly(), askUsage: latestOnly() });
    this.chart = new Chart(element("points"), element("chart"), () => this.#focused(), () => this.#brushed());
    for (const id of ["view", "x", "y"]) element(id).onchange = () => this.#arrange();
    element("unbrush").onclick = () => this.chart.brush(new Map());
    for (const format of ["json", "geojson"]) element(`export-${format}`).onclick = () => this.#export(format);
    element("export-geojson").hidden = !graph.geographic;
  }

  get hasChoice() {
    return this.chart.chosen !== null;
  }

  // A closer answer to the same query keeps the brush.
  show(result, fitsMap = false) {
    const { ranges } = this.chart;
    this.chart.show((this.#result = null));
    if (!result) return;
    for (const [id, usual] of [["x", 0], ["y", Math.min(1, result.objectives.length - 1)]]) {
      const names = [...element(id).options].map((option) => option.value);
      if (JSON.stringify(names) === JSON.stringify(result.objectives)) continue;
      element(id).replaceChildren(...result.objectives.map((name) => new Option(name, name)));
      element(id).selectedIndex = usual;
    }
    this.#arrange();
    [this.#result, this.#fitsMap] = [result, fitsMap];
    this.chart.show(result, ranges);
  }

  // A job about a result that is no longer shown fails quietly.
  #guarded(result, job) {
    return () => job().catch((error) => result === this.#result && this.onError(error));
  }

  #export(format) {
    const [result, row] = [this.#result, this.chart.chosen];
    this.#guarded(result, async () => {
      const href = URL.createObjectURL(await getFile(`routes/${result.id}/paths`, { offset: row, limit: 1, format }));
      make("a", { href, download: `route-${row}.${format}` }).click();
      URL.revokeObjectURL(href);
    })();
  }

  #arrange() {
    const isParallel = (element("axes").hidden = element("view").value === "parallel");
    this.chart.arrange({ isParallel, columns: [element("x").selectedIndex, element("y").selectedIndex] });
    this.#count();
  }

  #count() {
    const [result, { kept, ranges, isSampled }] = [this.#result, this.chart];
    const count = result && `${number(kept.length)} of ${number(result.costs.length)} routes`;
    element("shown").textContent = result ? count + (isSampled ? ", a sample drawn" : "") : "";
    element("unbrush").hidden = !ranges.size;
    const entries = (result?.ways ?? []).map((way, index) => {
      const swatch = make("i");
      swatch.style.background = colour(index);
      const size = kept.filter((row) => result.way[row] === index).length;
      return way.length ? make("li", {}, swatch, `via ${way.join(", ")} (${number(size)})`) : "";
    });
    element("legend").replaceChildren(...entries);
  }

  #brushed() {
    this.#count();
    const result = this.#result;
    if (!result || !this.graph.extent) return this.map.showUsage([]);
    const ranges = Object.fromEntries([...this.chart.ranges].map(([column, range]) => [result.objectives[column], range]));
    this.askUsage(this.#guarded(result, async () => {
      const { ways } = await post(`routes/${result.id}/usage`, { ranges, shapes: true });
      if (result !== this.#result) return;
      this.map.showUsage(ways, this.#fitsMap);
      this.#fitsMap = false;
    }));
  }

  #focused() {
    const [result, { chosen, hovered }] = [this.#result, this.chart];
    const row = hovered ?? chosen;
    element("export").hidden = chosen === null;
    if (row === null) {
      const hint = "Point at a route to see it on the map, click to choose it, and drag to narrow the set.";
      element("route").textContent = result?.costs.length ? hint : "";
    } else {
      const unit = (name) => (Object.hasOwn(result.units, name) && result.units[name] !== "count" ? ` ${result.units[name]}` : "");
      const costs = result.objectives.map((name, column) => `${name} ${number(result.costs[row][column])}${unit(name)}`);
      element("route").replaceChildren(make("b", {}, `Route ${row}: `), costs.join(", "));
    }
    if (row !== this.#litRow) this.#light(result, row);
  }

  #light(result, row) {
    this.#litRow = row;
    const draw = (path) => Object.assign(this.map, { path }).draw();
    if (row === null) return draw([]);
    this.askPath(this.#guarded(result, async () => {
      const { routes } = await get(`routes/${result.id}/paths`, { offset: row, limit: 1 }).catch((error) => {
        if (result === this.#result) draw([]);
        throw error;
      });
      if (result === this.#result && this.#litRow !== null) draw(routes[0].line ?? []);
    }));
  }
}
