// Reaching the document. Text goes in as text, never as markup.

export const byId = (id) => document.getElementById(id);

/** Leaves unchanged text alone, so that a screen reader does not repeat it. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function element(tag, className = "", text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}
