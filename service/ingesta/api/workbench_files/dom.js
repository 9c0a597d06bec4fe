// Builds the page from nodes and never from markup, so that users' text stays text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("aria-") || name === "role") node.setAttribute(name, value);
    else if (value !== undefined) node[name] = value;
  }
  node.append(...present(children));
  return node;
}

export const fill = (node, ...children) => node.replaceChildren(...present(children));

const present = (children) => children.flat(2).filter((child) => child || child === 0);

export const option = (value, text = value) => element("option", { value }, String(text));

export const hint = (text) => text && element("p", { className: "hint" }, text.replaceAll("`", ""));

export const quietButton = (text, onclick) => element("button", { type: "button", className: "quiet", onclick }, text);

export const words = (name) => name.replaceAll("_", " ");

export function shown(value) {
  if (typeof value !== "number") return String(value ?? "");
  if (Number.isInteger(value) || Math.abs(value) >= 1e4) return String(Math.round(value));
  return Math.abs(value) < 1e-4 ? value.toExponential(2) : String(Number(value.toPrecision(4)));
}

// `headers` may be nodes. The table scrolls inside its frame, also by keyboard.
export function table(label, headers, rows, format = shown) {
  const kinds = headers.map((_, i) => (rows.some((row) => typeof row[i] === "number") ? "number" : ""));
  const head = element("tr", {}, headers.map((header, i) => element("th", { scope: "col", className: kinds[i] }, header)));
  const cell = (value, i) => element("td", { className: kinds[i], title: String(value ?? "") }, format(value));
  const body = element("tbody", {}, rows.map((row) => element("tr", {}, row.map(cell))));
  const frame = { className: "scroll", tabIndex: 0, role: "region", "aria-label": label };
  return element("div", frame, element("table", {}, element("thead", {}, head), body));
}

// Runs `work`, and shows its failure in `place`.
export async function reporting(place, work) {
  place.textContent = "";
  try {
    return await work();
  } catch (error) {
    place.textContent = error.message;
  }
}
