// The options as cards, with one more for a chosen route that is none of them.
import { betterRow, choose, chosenOf, isSameRoute, nameOf, offered, optionFor } from "./choice.js";
import { detailsOf, optionsOf } from "./data.js";
import { element, fill, make, set } from "./dom.js";
import { INK, colour } from "./drawing.js";
import { costOf, frontOf, unproven } from "./front.js";
import { graph } from "./graph.js";
import { save } from "./saving.js";
import { update } from "./state.js";
import { amount, counted, joined, number, plain, withUnit } from "./words.js";

const PANELS = ["options", "all", "reach"];
const NEARLY = 0.05; // of an objective's greatest cost among the options
const FORMATS = graph.geographic ? { gpx: "GPX", geojson: "GeoJSON" } : { json: "JSON" };

export const exactCosts = (route) => costOf(route).map((value, column) => amount(value, route.result.objectives[column], route.result.units));
export const viaText = (details) => (details?.streets.length ? `Via ${joined(details.streets)}` : "");

// A column is as wide as the result's largest cost, so that no number breaks and the layout holds from route to route.
export function drawCosts(list, result, texts, remarks = []) {
  fill(list, result?.objectives ?? [], () => make("div", {}, make("dt"), make("dd", {}, make("span"), make("small"))), (item, name, column) => {
    item.style.minWidth = `${withUnit(number(frontOf(result).most[column]), name, result.units).length}ch`;
    set(item.firstChild, { textContent: `${plain(name)} ` });
    set(item.lastChild.firstChild, { textContent: `${texts[column]} ` });
    set(item.lastChild.lastChild, { textContent: remarks[column] ?? "", className: remarks[column]?.startsWith("best") ? "best" : "" });
  });
}

function titleOf(route, offer) {
  const { objectives, minimise, costs, complete, has_best } = route.result;
  if (minimise) return `Least ${joined(Object.keys(minimise).map(plain))}${route.result.gap === 0 ? "" : " found"}`;
  if (costs.length === 1) return complete && has_best ? "The best route" : "The only route found";
  const [cost, { least }] = [costOf(route), frontOf(route.result)];
  const among = (pick, column) => pick(...offered(offer).map((other) => costOf(other.route)[column]));
  const isWithin = (share, column) => cost[column] === among(Math.min, column) && cost[column] - least[column] <= share * Math.abs(among(Math.max, column));
  const within = (share) => joined(objectives.filter((_, column) => isWithin(share, column)).map(plain));
  if (within(0)) return `Least ${within(0)}${unproven(route.result)}`;
  return within(NEARLY) ? `Nearly the least ${within(NEARLY)}${unproven(route.result)}` : "A compromise";
}

function newCard() {
  const name = make("label", {}, make("input", { type: "radio", name: "option" }), make("span", { className: "letter", ariaHidden: "true" }), make("span", { className: "title" }));
  const buttons = Object.entries(FORMATS).map(([value, textContent]) => make("button", { value, textContent }));
  return make("div", { className: "card" },
    make("div", { className: "head" }, name, ...buttons),
    make("dl", { className: "costs" }),
    make("p", { className: "streets" }),
    make("p", { className: "remark" }, "The search has since found a route that beats this one. ", make("button", { textContent: "Choose that" })));
}

function drawCard(state, card, { route, letter, place }, index) {
  const part = (selector) => card.querySelector(selector);
  const { value: details, isLoading } = letter ? { value: state.offer.options[place] } : detailsOf(route);
  const [name, title] = letter ? [`Option ${letter}`, titleOf(route, state.offer)] : ["Your choice", "Your choice"];
  const isChosen = isSameRoute(route, chosenOf(state));
  const isEarlier = !letter && route.result !== state.result;
  const better = isEarlier ? betterRow(state.result, costOf(route)) : -1;
  // An earlier route's differences are from a best that no longer holds.
  const differences = details && !isEarlier && route.result.costs.length > 1 ? details.over : [];
  card.classList.toggle("chosen", isChosen);
  card.style.setProperty("--colour", letter ? colour(place) : INK);
  set(part(".letter"), { textContent: letter ?? "★" });
  set(part(".title"), { textContent: title });
  set(part("input"), { checked: isChosen, ariaLabel: letter ? `${name}: ${title}` : name });
  part("input").setAttribute("aria-describedby", (part(".costs").id = `costs-${index}`));
  drawCosts(part(".costs"), route.result, details?.costs ?? exactCosts(route), differences);
  set(part(".streets"), { textContent: isLoading ? "Loading the route…" : viaText(details) });
  set(part(".remark"), { hidden: better < 0 });
  part(".remark button").onclick = () => choose({ result: state.result, row: better });
  for (const button of card.querySelectorAll(".head button")) {
    set(button, { ariaLabel: `Save ${name} as ${button.textContent}`, onclick: () => save(route, button.value) });
  }
  card.onclick = ({ target }) => target.closest("button") || choose(route);
  card.onpointerenter = ({ pointerType }) => pointerType === "mouse" && update({ pointed: route });
  card.onpointerleave = () => update({ pointed: null });
}

function adviceOf({ result, offer, search, isOutdated }) {
  if (isOutdated) return "These answer your earlier search.";
  if (!result?.costs.length) {
    if (search.phase === "running") return "Looking for routes…";
    return search.phase === "idle" ? "Set a start and an end. You get a few different routes to choose from, each good in its own way." : "There are no routes to show.";
  }
  if (!offer) return optionsOf(result).failure ? "The options could not be loaded." : "Loading the options…";
  if (offer.result.costs.length === 1) return "";
  if (offer.options.length === 1) return "The other routes take much the same streets as this one, or go a long way round for little.";
  return `Choose one. Under each cost is how far it is over the best${unproven(offer.result)}.`;
}

function spokenChoice(state, route) {
  const details = detailsOf(route).value;
  const costs = (state.panel === "options" && details?.costs) || exactCosts(route);
  return `${nameOf(state, route)} is chosen: ${costs.map((text, column) => `${plain(route.result.objectives[column])} ${text}`).join(", ")}.`;
}

export function drawCards(state) {
  const { result, offer, panel } = state;
  const chosen = chosenOf(state);
  const own = state.choice && !optionFor(state, chosen) && (offer || !optionsOf(result).isLoading) ? [{ route: chosen }] : [];
  const hadFocus = element("cards").contains(document.activeElement);
  fill(element("cards"), [...offered(offer), ...own], newCard, (...each) => drawCard(state, ...each));
  if (hadFocus && !document.activeElement.offsetParent) element("cards").querySelector(":checked, input")?.focus();
  set(element("advice"), { textContent: adviceOf(state) });
  set(element("spoken-choice"), { textContent: chosen ? spokenChoice(state, chosen) : "" });
  set(element("show-all"), { textContent: result?.costs.length > 1 ? `All ${counted(result.costs.length)}` : "All routes" });
  for (const name of PANELS) {
    set(element(name), { hidden: panel !== name });
    set(element(`show-${name}`), { ariaPressed: String(panel === name) });
  }
}

element("show-reach").hidden = !graph.extent;
for (const panel of PANELS) element(`show-${panel}`).onclick = () => update({ panel, pointed: null });
