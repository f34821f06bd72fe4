// One tab is one patient. Calls go one at a time, so that replies keep their order.

import { followPatient } from "./clinic.js";
import { byId, setText } from "./dom.js";
import { drawPhone } from "./phone.js";

const POLL_MS = 1000;
const ENDED = "The demo has stopped. Start it again with: checkback demo";
let key = sessionStorage.getItem("patient");
let known = 0;
let queue = Promise.resolve();
let isDrawn = false;
let isJumping = false;

function inTurn(work) {
  queue = queue.then(work).catch((error) => setText("fault", error instanceof TypeError ? ENDED : error.message));
  return queue;
}

async function call(path, order) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(order) };
  const reply = await fetch(`/demo/patients${path}`, order && post);
  if (reply.status === 404 && path) return enrol(); // the demo has been started again
  const view = await reply.json().catch(() => ({ fault: "The demo could not do that. Its terminal says why." }));
  if (!reply.ok) throw new Error(view.fault);
  if (order || byId("fault").textContent === ENDED) setText("fault", "");
  draw(view);
}

const enrol = () => call("", { channel: byId("channel").value, language: byId("language").value });
const look = () => (key ? call(`/${key}?known=${known}`) : enrol());
const act = (action, text = "") => inTurn(() => call(`/${key}/${action}?known=${known}`, { text }));

function draw(view) {
  if (!isDrawn) [byId("channel").value, byId("language").value] = [view.channel, view.language];
  isDrawn = true;
  key = view.key;
  known = view.first + view.messages.length;
  sessionStorage.setItem("patient", key);
  drawPhone(view, act);
  drawSteps(view);
  followPatient(view);
}

function drawSteps(view) {
  const hasScore = view.scores.length > 0;
  setText("scores", view.scores.join(" · ") || "It comes with the last answer.");
  setText("jump", view.jump.label);
  setText("jump-hint", view.jump.hint);
  byId("jump").ariaDisabled = String(!view.jump.allowed);
  byId("jump").classList.toggle("next", view.waiting && view.jump.allowed);
  byId("step-answer").className = hasScore ? "done" : "now";
  byId("step-score").className = hasScore ? "done" : "";
  byId("step-jump").className = view.visits_begun > 1 ? "done" : hasScore ? "now" : "";
}

byId("setup").addEventListener("submit", (event) => {
  event.preventDefault();
  inTurn(enrol);
});
byId("setup").addEventListener("change", () => inTurn(enrol));
byId("compose").addEventListener("submit", (event) => {
  event.preventDefault();
  if (byId("text").value.trim()) act("say", byId("text").value.toWellFormed());
  byId("text").value = "";
});
byId("start").addEventListener("click", () => act("start"));
for (const button of byId("tries").querySelectorAll("button")) {
  button.addEventListener("click", () => act("say", button.textContent));
}
byId("jump").addEventListener("click", async () => {
  if (isJumping || byId("jump").ariaDisabled === "true") return;
  byId("jump").ariaBusy = isJumping = true;
  await act("jump");
  byId("jump").ariaBusy = isJumping = false;
});

for (;;) {
  if (!document.hidden || !isDrawn) await inTurn(look);
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
