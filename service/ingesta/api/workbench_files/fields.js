// Form fields for any part of the spec. A field is { node, read() }, and read() gives undefined if it is left empty.

import { element, hint, option, quietButton, words } from "./dom.js";

let lastId = 0;
export const newId = () => `field-${++lastId}`;

// Text that is no number goes to the service as it is, which then says what is wrong.
export function asNumber(text) {
  const plain = /^[+-]?\d*,(\d{1,2}|\d{4,})$|^[+-]?0,\d+$/.test(text) ? text.replace(",", ".") : text;
  return Number.isFinite(Number(plain)) ? Number(plain) : text;
}

export const isEmpty = (value) => value === undefined || (typeof value === "object" && !Object.keys(value).length);

export function selectOf(values, chosen, blank, properties = {}) {
  const all = [...new Set([...values, ...(chosen === undefined || chosen === "" ? [] : [chosen])].map(String))];
  const select = element("select", properties, option("", blank), all.map((value) => option(value)));
  select.value = chosen ?? "";
  return select;
}

export class Fields {
  // `headers` are those of the chosen table.
  constructor(spec, headers) {
    Object.assign(this, { spec, headers });
  }

  resolve(schema) {
    const whole = { ...(schema.$ref && this.spec.components.schemas[schema.$ref.split("/").pop()]), ...schema };
    return { ...whole, type: [whole.type].flat()[0] };
  }

  field(name, reference, value) {
    const schema = this.resolve(reference);
    if (schema.type === "object") return this.framed(name, schema, this.object(schema, value));
    if (schema.type !== "array") return this.scalar(name, schema, value);
    const items = this.resolve(schema.items);
    const given = value === undefined ? [] : [value].flat();
    if (items.enum) return this.framed(name, schema, this.choices(items.enum, given));
    if (items.type === "object" && given.some((item) => typeof item !== "object")) return this.json(name, schema, value);
    return this.framed(name, schema, this.list(name, items, given));
  }

  // `names` picks some of the properties.
  object(schema, value = {}, names = Object.keys(schema.properties ?? {})) {
    const parts = names.map((name) => [name, this.field(name, schema.properties[name], value[name])]);
    const read = () => Object.fromEntries(parts.map(([name, part]) => [name, part.read()]).filter(([, v]) => !isEmpty(v)));
    return { node: parts.length ? element("div", { className: "pair" }, parts.map(([, part]) => part.node)) : null, read };
  }

  scalar(name, schema, value) {
    const id = newId();
    const blank = schema.default === undefined ? "" : `${schema.default} (default)`;
    const isHeader = ["column", "group_by"].includes(name) || /\bheader\b/.test(schema.description ?? "");
    const isFlag = schema.type === "boolean";
    const values = schema.enum ?? (isFlag ? [true, false] : isHeader && this.headers.length ? this.headers : null);
    const input = values ? selectOf(values, value, blank, { id }) : element("input", { id, value: value ?? "", placeholder: blank });
    const read = () => {
      const text = values ? input.value : input.value.trim();
      if (text === "") return undefined;
      return isFlag ? text === "true" : schema.type === "string" ? text : asNumber(text);
    };
    const label = element("label", { htmlFor: id, className: "name" }, words(name));
    return { node: element("div", {}, label, input, hint(schema.description)), read };
  }

  // For the short form of a list, such as one number for a whole series.
  json(name, schema, value) {
    const field = this.scalar(name, { ...schema, type: "string" }, JSON.stringify(value));
    const read = () => {
      try {
        return JSON.parse(field.read());
      } catch {
        return field.read();
      }
    };
    return { node: field.node, read };
  }

  choices(values, chosen) {
    const boxes = values.map((value) => element("input", { type: "checkbox", value, checked: chosen.includes(value) }));
    const node = element("div", { className: "choices" }, boxes.map((box) => element("label", {}, box, ` ${box.value}`)));
    return { node, read: () => boxes.filter((box) => box.checked).map((box) => box.value) };
  }

  list(name, items, given) {
    const entries = new Set();
    const rows = element("div");
    const add = (value) => {
      const entry = items.type === "object" ? this.object(items, value) : this.scalar(name, items, value);
      const row = element("div", {}, entry.node, quietButton("Remove", () => (entries.delete(entry), row.remove(), more.focus())));
      entries.add(entry);
      rows.append(row);
      return row;
    };
    const more = quietButton("Add", () => add().querySelector("input, select")?.focus());
    more.ariaLabel = `Add to ${words(name)}`;
    given.forEach(add);
    const read = () => [...entries].map((entry) => entry.read()).filter((value) => !isEmpty(value));
    return { node: element("div", {}, rows, element("div", { className: "row" }, more)), read };
  }

  framed(name, schema, inner) {
    const node = inner.node && element("fieldset", {}, element("legend", {}, words(name)), hint(schema.description), inner.node);
    return { node, read: inner.read };
  }
}
