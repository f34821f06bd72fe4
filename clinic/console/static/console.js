// Conveniences only: every page works without this file.

for (const button of document.querySelectorAll("[data-print]")) {
  button.hidden = false;
  button.addEventListener("click", () => window.print());
}

// The server acts on a form once, but a second click would replace a page that is shown only once.
document.addEventListener("submit", (event) => {
  const form = event.target;
  if (!form.elements.once) return;
  if (form.ariaBusy === "true") event.preventDefault();
  form.ariaBusy = "true";
  setTimeout(() => (form.ariaBusy = null), 5000);
});

document.querySelector(".faults")?.focus();
