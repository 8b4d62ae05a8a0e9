// Starts the player. Until that has worked, the still picture stays.

import { unpack } from "./arrays.js";
import { connect } from "./controls.js";
import { byId, Player } from "./player.js";

const tables = await unpack(byId("data").textContent, byId("arrays").textContent);

const notebookFrame = window.frameElement;
if (notebookFrame?.hasAttribute("data-flic-player")) {
  notebookFrame.style.height = tables.runs.length > 1 ? "780px" : "680px";
  notebookFrame.previousElementSibling.style.display = "none";
}
byId("player").hidden = false;
window.player = new Player(tables);
connect(window.player);
window.player.update();
byId("still").remove();
