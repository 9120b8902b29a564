// A message beside the search's own. It stays until its cause has gone, or it is dismissed.
import { litOf } from "./choice.js";
import { detailsOf, fetchAgain, optionsOf, usageOf } from "./data.js";
import { element, set } from "./dom.js";
import { isochronesOf } from "./isochrones.js";
import { memo } from "./memo.js";
import { valuesOf } from "./reach.js";
import { askAgain } from "./search.js";
import { state, update } from "./state.js";
import { remarksOn } from "./stops.js";

// The same words are the same notice, so that they stay dismissed.
const remark = memo((message) => message && { message, isRemark: true });

function noticeOf(state) {
  const missing = [detailsOf(litOf(state)), optionsOf(state.result), usageOf(state), valuesOf(state)].map(({ failure }) => failure);
  const { failure } = isochronesOf(state); // one that is refused is told beside its box
  return [state.notice, ...missing, failure?.kind !== "invalid" && failure, remark(remarksOn(state).join(" "))].find((notice) => notice && notice !== state.dismissed);
}

export function drawNotice(state) {
  const notice = noticeOf(state);
  const canRetry = notice && !notice.isRemark && (notice !== state.notice || notice.retry);
  set(element("notice"), { textContent: notice?.message ?? "" });
  set(element("toast"), { className: notice ? "" : "empty" });
  set(element("dismiss"), { hidden: !notice });
  set(element("remedy"), notice?.kind === "expired" ? { hidden: false, textContent: "Search again" } : { hidden: !canRetry, textContent: "Try again" });
}

// `retry` does again what failed.
export function report({ message, kind }, retry = null) {
  update({ notice: { message, kind, retry: kind === "invalid" ? null : retry } });
}

element("dismiss").onclick = () => {
  const notice = noticeOf(state);
  update(notice === state.notice ? { notice: null } : { dismissed: notice });
};
element("remedy").onclick = () => {
  const notice = noticeOf(state);
  if (notice.kind === "expired") return askAgain();
  update({ notice: null });
  fetchAgain();
  notice.retry?.();
};
