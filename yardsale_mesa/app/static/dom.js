// Elements and text.

/** `element("b.big", {title: "x"}, child, ...)`. Strings become text, never markup. */
export function element(spec, properties = {}, ...children) {
  const [tag, ...classes] = spec.split(".");
  const made = document.createElement(tag || "div");
  made.classList.add(...classes);
  Object.assign(made, properties);
  made.append(...children.filter((child) => child !== null));
  return made;
}

export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/** Rebuilds the children only when `key` has changed, so that focus and clicks survive. */
export function fill(target, key, make) {
  const text = JSON.stringify(key);
  if (target.filledWith !== text) target.replaceChildren(...make());
  target.filledWith = text;
}

export const count = (value) => value.toLocaleString("en-US");

/** Never rounds to 0% or 100% what is not exactly that. */
export function percent(share) {
  if (share > 0 && share < 0.001) return "<0.1%";
  if (share > 0.999 && share < 1) return ">99.9%";
  return share === 1 ? "100%" : `${(100 * share).toFixed(1)}%`;
}

export function swatch(label, colour, shape = "dot") {
  return element("span.ys-key", {}, element(`i.ys-${shape}`, { style: `color:${colour}` }), label);
}

export function card(name, title, ...content) {
  const heading = element("h2", {}, title);
  const legend = element(".ys-legend");
  const head = element(".ys-card-head", {}, heading, legend);
  return { root: element(`section.ys-card.ys-${name}`, {}, head, ...content), head, legend };
}
