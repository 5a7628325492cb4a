// Mouse and fingers on the picture: painting, turning, moving and zooming.

import { $ } from "./dom.js";
import { nodeAt } from "./geometry.js";

const MOST_DABS = 24; // for one movement of the pointer

const tool = () => document.querySelector("[name=tool]:checked").value;
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const between = (a, b, share) => a.map((value, k) => value + share * (b[k] - value));

export function chooseTool(name) {
  document.querySelector(`[name=tool][value=${name}]`).checked = true;
  $("picture").classList.toggle("moving", name === "move");
}

export function watchPointer(picture, send) {
  const { canvas, camera } = picture;
  const pressed = new Map();
  let isPainting = false;

  function placeOf(event) {
    const box = canvas.getBoundingClientRect();
    return [event.clientX - box.left - box.width / 2, box.top + box.height / 2 - event.clientY];
  }

  function paint(from, to) {
    const { mesh } = picture, pixels = $("brush").valueAsNumber;
    const seen = camera.project(mesh.nodes);
    const count = Math.min(Math.ceil((2 * distance(from, to)) / pixels) || 1, MOST_DABS);
    const nodes = Array.from({ length: count }, (_, k) => nodeAt(mesh, seen, ...between(from, to, (k + 1) / count)))
      .filter((node) => node >= 0);
    const radius = Math.min(Math.max(pixels / camera.pixelsPerUnit / camera.extent, 1e-4), 1);
    if (nodes.length) send("paint", { mesh: mesh.serial, nodes, radius, dark: tool() === "dark" });
  }

  function showBrush(event) {
    const size = `${2 * $("brush").valueAsNumber}px`;
    $("ring").hidden = tool() === "move" || event.pointerType === "touch";
    Object.assign($("ring").style, { left: `${event.offsetX}px`, top: `${event.offsetY}px`, width: size, height: size });
  }

  canvas.onpointerdown = (event) => {
    if (!picture.frame) return;
    const place = placeOf(event);
    canvas.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, place);
    isPainting = pressed.size === 1 && event.button === 0 && !event.shiftKey && tool() !== "move";
    // A finger may be the first of a pinch, so it paints only once it moves or lifts.
    if (isPainting && event.pointerType !== "touch") paint(place, place);
  };

  canvas.onpointermove = (event) => {
    showBrush(event);
    const from = pressed.get(event.pointerId), to = placeOf(event);
    if (!from) return;
    pressed.set(event.pointerId, to);
    if (isPainting) return paint(from, to);
    const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
    const other = [...pressed.values()].find((place) => place !== to);
    if (other) {
      camera.pan(dx / 2, dy / 2);
      camera.magnify((distance(to, other) || 1) / (distance(from, other) || 1), ...between(to, other, 0.5));
    } else if (picture.mesh.flat || event.shiftKey) camera.pan(dx, dy);
    else camera.turn(dx, dy);
    picture.redraw();
  };

  canvas.onpointerup = canvas.onpointercancel = (event) => {
    const place = pressed.get(event.pointerId);
    if (place && isPainting && event.pointerType === "touch" && event.type === "pointerup") paint(place, place);
    pressed.delete(event.pointerId);
    isPainting = false;
  };
  canvas.onpointerleave = () => ($("ring").hidden = true);
  canvas.oncontextmenu = (event) => event.preventDefault();

  canvas.addEventListener("wheel", (event) => {
    if (!picture.frame) return;
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    camera.magnify(Math.exp(-pixels / 500), ...placeOf(event));
    picture.redraw();
  }, { passive: false });

  $("tool").onchange = () => chooseTool(tool());
  $("fit").onclick = () => {
    if (picture.mesh) camera.reset();
    picture.redraw();
  };
}
