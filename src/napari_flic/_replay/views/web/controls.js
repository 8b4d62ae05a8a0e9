// Connects the buttons, the timeline, the mouse and the keyboard to a player.

import { clamp } from "./arrays.js";
import { byId } from "./player.js";

const CLICK_SLOP = 4; // How far the pointer may move in a click.

function listener(player) {
  return (target, type, action) => {
    const handle = (event) => {
      action(event);
      player.update();
    };
    target.addEventListener(type, handle, { passive: false });
  };
}

function takeCamera(player, fitted = false) {
  byId("follow").checked = false;
  player.fitted = fitted;
}

function actionsOf(player) {
  const { playback, camera } = player;
  const paused = (action) => () => {
    playback.playing = false;
    player.pointer = null;
    action();
  };
  const zoom = (factor) => () => {
    takeCamera(player);
    camera.zoomBy(factor);
  };
  const toSlice = (slice) => {
    takeCamera(player);
    player.slice = clamp(slice, 0, Number(byId("slice").max));
  };
  return {
    play: () => {
      if (playback.playing) playback.playing = false;
      else playback.play();
    },
    back: paused(() => playback.step(false)),
    forward: paused(() => playback.step(true)),
    first: paused(() => playback.seek(-1)),
    last: paused(() => playback.seek(playback.last)),
    fit: () => takeCamera(player, true),
    zoomIn: zoom(1.4),
    zoomOut: zoom(1 / 1.4),
    follow: () => byId("follow").click(),
    fill: () => byId("fill").click(),
    slice: () => toSlice(Number(byId("slice").value)),
    nextSlice: () => toSlice(player.slice + 1),
    previousSlice: () => toSlice(player.slice - 1),
  };
}

const KEYS = {
  " ": "play",
  k: "play",
  ArrowLeft: "back",
  ",": "back",
  ArrowRight: "forward",
  ".": "forward",
  Home: "first",
  End: "last",
  0: "fit",
  "+": "zoomIn",
  "=": "zoomIn",
  "-": "zoomOut",
  f: "follow",
  m: "fill",
  "]": "nextSlice",
  "[": "previousSlice",
};

function connectButtons(player, on) {
  const { playback, data } = player;
  const actions = actionsOf(player);
  for (const id of ["play", "back", "forward", "fit"]) on(byId(id), "click", actions[id]);
  for (const size of Object.keys(data.stops)) {
    byId("by").add(new Option(`by ${size}`, size, false, size === data.by));
  }
  for (const { speed } of data.schedules) {
    byId("speed").add(new Option(`${speed}×`, speed, false, speed === data.speed));
  }
  byId("slice").max = data.runs[0].frames[0].shape[0] - 1;
  byId("slices").hidden = byId("slice").max === "0";
  on(byId("slice"), "input", actions.slice);
  on(byId("fill"), "change", () => {});
  on(byId("follow"), "change", () => {
    player.fitted = true;
  });
  on(byId("speed"), "change", (event) => playback.setSpeed(Number(event.target.value)));
  on(byId("by"), "change", (event) => {
    playback.by = event.target.value;
    if (playback.by !== "pixel" || !playback.passAt(Math.ceil(playback.position))) return;
    playback.seek(Math.ceil(playback.position) - 1);
    playback.step(true);
  });
  on(document, "keydown", (event) => {
    const name = KEYS[event.key] ?? KEYS[event.key.toLowerCase()];
    // A control that has the focus keeps the keys by which it is worked.
    const isTaken =
      event.key === " "
        ? event.target.matches("button, input, select")
        : event.key.length > 1 && event.target.matches("select, [type=range]");
    if (!name || isTaken || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    actions[name]();
  });
}

function connectTimeline(player, on) {
  const { playback, timeline } = player;
  const seek = (event) => playback.seek(timeline.positionUnder(event));
  on(timeline.bar, "pointerdown", (event) => {
    timeline.bar.setPointerCapture(event.pointerId);
    seek(event);
  });
  on(timeline.bar, "pointermove", (event) => {
    if (!timeline.bar.hasPointerCapture(event.pointerId)) return;
    player.scrubbing = true;
    seek(event);
  });
  on(timeline.bar, "lostpointercapture", () => {
    player.scrubbing = false;
  });
}

function connectCanvas(player, on, run) {
  const { playback, camera } = player;
  const { canvas } = player.views[run];
  let drag = null;
  on(canvas, "pointerdown", (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    drag = { x: event.offsetX, y: event.offsetY, moved: false };
  });
  on(canvas, "pointermove", ({ offsetX: x, offsetY: y }) => {
    player.pointer = drag ? null : { run, x, y };
    if (!drag || (!drag.moved && Math.hypot(x - drag.x, y - drag.y) <= CLICK_SLOP)) return;
    takeCamera(player);
    camera.pan(x - drag.x, y - drag.y);
    drag = { x, y, moved: true };
  });
  on(canvas, "pointerup", ({ offsetX: x, offsetY: y, pointerType }) => {
    const position = drag && !drag.moved && player.positionAt(x, y);
    const { history } = player.scenes[0];
    if (!position || !history.search) return;
    playback.playing = false;
    // A finger cannot hover, so a tap opens the loupe instead.
    player.pointer = pointerType === "touch" ? { run, x, y } : null;
    if (player.pointer) return;
    // Merging renumbers the superpixels, so later stages look up the search's last labels.
    if (!player.scenes[0].seeds) history.seek(history.search.pixels.length);
    playback.goToTurn(history.labels[history.pixel(position)]);
  });
  on(canvas, "lostpointercapture", () => {
    drag = null;
  });
  on(canvas, "pointerleave", (event) => {
    if (event.pointerType !== "touch") player.pointer = null;
  });
  on(canvas, "wheel", (event) => {
    // In a notebook the wheel scrolls the cells, until the player has been clicked.
    if (window.parent !== window && !document.hasFocus()) return;
    event.preventDefault();
    takeCamera(player);
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    camera.zoomBy(Math.exp(-pixels / 400), event.offsetX, event.offsetY);
  });
}

export function connect(player) {
  const on = listener(player);
  connectButtons(player, on);
  connectTimeline(player, on);
  for (const run of player.views.keys()) connectCanvas(player, on, run);
}
