// Everything reaches the page as text, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

// A live region reads out every write, even of the same words.
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}
