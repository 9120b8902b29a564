// Drawing an area to avoid, corner by corner.
import { element, set } from "./dom.js";
import { apart } from "./gestures.js";
import { ask } from "./search.js";
import { state, update } from "./state.js";
import { counted } from "./words.js";

const LEAST_CORNERS = 3;

function finish() {
  ask({ ...state.form, areas: [...state.form.areas, state.corners] }, { corners: [], tool: null });
}

export const cancelOutline = () => state.tool === "areas" && update({ corners: [], tool: null });

// A click on the first corner or the last one closes the outline.
export function addCorner(camera, pixel, reach) {
  const { corners } = state;
  if ([corners[0], corners.at(-1)].some((corner) => corner && apart(camera.pixelOf(corner), pixel) <= reach)) {
    return corners.length >= LEAST_CORNERS && finish();
  }
  update({ corners: [...corners, camera.roundPlaceAt(pixel)] });
}

export function drawOutline({ tool, corners }) {
  set(element("outline"), { hidden: tool !== "areas" });
  set(element("corners"), { textContent: corners.length ? counted(corners.length, "corner") : "Click each corner." });
  set(element("finish-area"), { disabled: corners.length < LEAST_CORNERS });
}

for (const [id, action] of [["finish-area", finish], ["cancel-area", cancelOutline]]) {
  element(id).onclick = () => {
    action();
    element("map").focus({ preventScroll: true });
  };
}
