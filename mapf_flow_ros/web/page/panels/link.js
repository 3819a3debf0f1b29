// Says how the connection stands, and asks for the token when it is wanted.

import { setToken } from "../api.js";
import { byId, sentence, setPill, setText } from "./dom.js";

let lastHeard = null;

export function showLive(setup) {
  lastHeard = new Date();
  show("live", "Live", "good", setup.map ? "" : "The fleet has no map yet.");
}

/** Resolves when it is worth trying again. */
export async function showLost(error) {
  const since = lastHeard && `This is the fleet as it was at ${lastHeard.toLocaleTimeString()}.`;
  const cause = error?.status ? `Refused: ${sentence(error.message)}` : "No connection.";
  show("lost", "Offline", "bad", [cause, since, "Trying again…"].filter(Boolean).join(" "));
  if (error?.status !== 401) return;
  const dialog = byId("sign-in");
  const field = dialog.querySelector("input");
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  setToken(field.value.trim());
  field.value = "";
}

function show(link, word, tone, banner) {
  if (document.body.dataset.link !== link) {
    document.body.dataset.link = link;
    document.title = link === "live" ? "Fleet console" : "Offline: Fleet console";
    setPill(byId("link"), word, tone);
  }
  setText(byId("banner"), banner);
  byId("banner").hidden = !banner;
}
