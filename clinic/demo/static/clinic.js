// Keeps the console's frame up to date, without taking it from someone who is using it.

import { byId } from "./dom.js";

// Not the report, which takes seconds to make, nor a page that is shown only once.
const LIVE = /^\/(studies\/[^/]+(\/participant(\/(answers|messages|audit))?)?)?$/;
const frame = byId("console");
let shown = { key: null, state: null };
let scroll = null; // where to return to, while a load of ours is under way
let led = null; // the last page that we chose; the frame follows the patient only from there
let isStale = false;
let isEdited = false;

frame.addEventListener("load", () => {
  if (scroll) frame.contentWindow.scrollTo(0, scroll);
  scroll = null;
  isEdited = false;
  frame.contentDocument?.addEventListener("input", () => (isEdited = true));
  for (const link of document.querySelectorAll(".chrome a")) {
    link.ariaCurrent = link.href === place()?.href ? "page" : null;
  }
  if (isStale) refresh();
});

byId("follow").addEventListener("click", () => (led = byId("follow").getAttribute("href")));

const place = () => frame.contentDocument?.location;

export function followPatient(view) {
  const state = `${view.revision} ${view.day}`;
  byId("follow").href = view.page;
  if (view.key !== shown.key) {
    led = view.page;
    load(view.page, 0);
  } else if (state !== shown.state) {
    isStale = true;
    if (scroll === null) refresh();
  }
  shown = { key: view.key, state };
}

function refresh() {
  isStale = false;
  if (!LIVE.test(place()?.pathname) || isEdited || document.activeElement === frame) return;
  const here = place().pathname + place().search;
  if (here !== led) return load(here, frame.contentWindow.scrollY);
  led = byId("follow").getAttribute("href");
  load(led, here === led ? frame.contentWindow.scrollY : 0);
}

function load(address, scrollY) {
  scroll = scrollY;
  frame.contentWindow.location.replace(address);
}
