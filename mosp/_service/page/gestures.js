// Tells clicks from drags and pinches. Handlers get [x, y] in the canvas.

const SLIP = { mouse: 8, pen: 10, touch: 12 }; // pixels that a click may move

export const apart = ([x, y], [otherX, otherY]) => Math.hypot(x - otherX, y - otherY);

// A click counts where the pointer went down: that is what was pointed at, to the fraction of a pixel.
// A finger that goes down where `grips` holds does not scroll the page.
export function followPointer(canvas, { click, drag, drop, cancel, hover, pinch, grips }) {
  const down = new Map();
  let press = null;
  const at = ({ clientX, clientY }) => {
    const { left, top } = canvas.getBoundingClientRect();
    return [clientX - left, clientY - top];
  };
  canvas.onpointerdown = (event) => {
    if (event.button !== 0) return;
    if (event.isPrimary) down.clear();
    down.set(event.pointerId, at(event));
    press = { start: at(event), isTouch: event.pointerType === "touch", isDrag: down.size > 1 };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    const [pixel, last] = [at(event), down.get(event.pointerId)];
    if (!last) return event.pointerType === "touch" || hover?.(pixel);
    press.isDrag ||= apart(pixel, press.start) > (SLIP[event.pointerType] ?? SLIP.mouse);
    if (!press.isDrag) return;
    down.set(event.pointerId, pixel);
    const other = [...down].find(([id]) => id !== event.pointerId)?.[1];
    if (other) pinch?.(pixel, last, other);
    else drag(pixel, press.start, last);
  };
  canvas.onpointerup = (event) => down.delete(event.pointerId) && press.isDrag && drop?.();
  canvas.onpointercancel = (event) => down.delete(event.pointerId) && cancel?.();
  canvas.addEventListener("touchmove", (event) => down.size === 1 && event.cancelable && grips?.(press.start) && event.preventDefault(), { passive: false });
  canvas.onpointerleave = () => hover?.(null);
  canvas.onclick = (event) => {
    if (press && !press.isDrag) click(press.start, { isTouch: press.isTouch, isRepeat: event.detail > 1 });
    press = null;
  };
}
