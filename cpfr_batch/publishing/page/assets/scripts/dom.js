// Building the document. Data reaches it only as text nodes and properties.
export const byId = (id) => document.getElementById(id);
export const data = JSON.parse(byId("data").textContent);

/** `name` is a tag with classes, as in "p.note". Children that are false or null are left out. */
export function element(name, properties = {}, ...children) {
  const [tag, ...classes] = name.split(".");
  const node = Object.assign(document.createElement(tag), properties);
  node.classList.add(...classes);
  node.append(...present(children));
  return node;
}

export const present = (nodes) => nodes.flat(2).filter((node) => node != null && node !== false);
export const tag = (name, ...children) => element(name, {}, ...children);
export const link = (href, ...children) => element("a", { href }, ...children);
export const list = (lines) =>
  tag(
    "ul",
    lines.map((line) => tag("li", line)),
  );
export const section = (title, ...children) => tag("section", tag("h2", title), ...children);
export const tiles = (pairs) =>
  tag(
    "div.tiles",
    pairs.map(([value, what]) => tag("div.tile", tag("b", value), what)),
  );
export const button = (name, text, onclick) => element(name, { type: "button", onclick }, text);

/** `options` are pairs of a value and its text. */
export function select(properties, options) {
  return element(
    "select",
    properties,
    options.map(([value, text]) => new Option(text, value)),
  );
}
