// Lists everything that follows the state, and starts from the address.
import { drawAddress } from "./address.js";
import { drawCards } from "./cards.js";
import { drawChart } from "./chart.js";
import { followChoice } from "./choice.js";
import { drawConditions } from "./conditions.js";
import { element } from "./dom.js";
import { drawExplorer } from "./explorer.js";
import { drawForm } from "./form.js";
import { graph } from "./graph.js";
import { drawMap } from "./map.js";
import { drawNotice } from "./notice.js";
import { drawOutline } from "./outlining.js";
import { drawReach } from "./reach-panel.js";
import { askAddress, clear, followOptions } from "./search.js";
import { watch } from "./state.js";
import { drawStatus } from "./status.js";
import { drawStopFields } from "./stop-fields.js";
import { number } from "./words.js";

[followOptions, followChoice].forEach(watch);
[drawAddress, drawForm, drawStopFields, drawStatus, drawConditions, drawCards, drawExplorer, drawChart, drawReach, drawOutline, drawMap, drawNotice].forEach(watch);

element("graph").textContent = `${graph.name}: ${number(graph.nodes)} nodes, ${number(graph.arcs)} arcs`;
element("reset").onclick = clear;
onpopstate = askAddress;
askAddress();
