// Saves a route, or a reach's isochrones, as a file.
import { getFile, postForFile } from "./api.js";
import { optionFor } from "./choice.js";
import { make } from "./dom.js";
import { report } from "./notice.js";
import { state, update } from "./state.js";

const KEPT_MILLISECONDS = 60_000; // some browsers read the file only after the user has answered

async function saveAs(download, fetchFile) {
  try {
    const href = URL.createObjectURL(await fetchFile());
    make("a", { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), KEPT_MILLISECONDS);
    if (state.notice?.retry) update({ notice: null });
  } catch (failure) {
    report({ kind: failure.kind, message: `Nothing was saved. ${failure.message}` }, () => saveAs(download, fetchFile));
  }
}

export function save(route, format) {
  const letter = optionFor(state, route)?.letter;
  const fields = { index: route.row, format, ...(letter && { letter }) };
  return saveAs(`${letter ? `option-${letter}` : `route-${route.row}`}.${format}`, () => getFile(`routes/${route.result.id}/export`, fields));
}

export const saveIsochrones = ({ id, request }) => saveAs("isochrones.geojson", () => postForFile(`reach/${id}/isochrones`, request));
