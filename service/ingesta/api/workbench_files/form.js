// The form of one analysis, made from its catalogue entry and its schema.

import { element, hint, option, words } from "./dom.js";
import { Fields, asNumber, isEmpty, newId, selectOf } from "./fields.js";

const BY_ROLE = ["columns", "constants", "units"];
const NOT_ASKED = ["dataset_id", "rows", "store", ...BY_ROLE];
const SUBSETS = ["filter", "group_by", "bins"];
const TUNING = ["fixed", "covariates", "interval", "confidence", "resamples", "seed", "on_invalid", "missing", "bounds"];
// The choices for a role beside the headers, which are marked with "=".
const [AUTOMATIC, CONSTANT, UNUSED] = ["", "constant", "unused"];

export function analysisForm(spec, entry, headers, request) {
  const fields = new Fields(spec, headers);
  const schema = fields.resolve(spec.paths[`/v1/${entry.path}`].post.requestBody.content["application/json"].schema);
  const unavailable = [!entry.covariate_parameters.length && "covariates", !entry.models.length && "models"];
  const asked = Object.keys(schema.properties).filter((name) => ![...NOT_ASKED, ...unavailable].includes(name));
  const [subsets, tuning] = [SUBSETS, TUNING].map((names) => asked.filter((name) => names.includes(name)));
  const own = asked.filter((name) => !subsets.includes(name) && !tuning.includes(name));
  const parts = [own, subsets, tuning].map((names) => fields.object(schema, request, names));
  const roles = entry.roles.map((role) => roleField(role, headers, request));
  const [main, further] = [true, false].map((wanted) => roles.filter((role) => role.isMain === wanted).map((role) => role.node));

  const folded = (title, content, names = []) =>
    content && element("details", { open: names.some((name) => !isEmpty(request[name])) }, element("summary", {}, title), content);
  const node = element(
    "div",
    {},
    element("h3", {}, entry.title),
    hint(`${entry.question} ${entry.description}`),
    main.length > 0 && [element("h3", {}, "Columns"), main],
    further.length > 0 && folded("More columns", element("div", {}, further)),
    parts[0].node,
    folded("Filter and groups", parts[1].node, subsets),
    folded("Intervals and more", parts[2].node),
  );

  function read() {
    const filled = Object.assign({}, ...parts.map((part) => part.read()));
    for (const role of roles) {
      for (const [name, value] of Object.entries(role.read())) (filled[name] ??= {})[role.name] = value;
    }
    return filled;
  }
  return { node, read };
}

const bare = (text) => text.toLowerCase().replace(/[([].*[)\]]\s*$/, "").replace(/[^\p{L}\p{N}]/gu, "");

function roleField(role, headers, request) {
  const [column, constant, unit] = BY_ROLE.map((name) => request[name]?.[role.name]);
  const id = newId();
  // Only a hint: the service does the matching, and the result says what it took.
  const likely = [role.name, ...role.synonyms].map((name) => headers.find((header) => bare(header) === bare(name))).find(Boolean);
  const source = element(
    "select",
    { id },
    option(AUTOMATIC, likely ? `${likely} (by its name)` : role.required ? "Choose…" : "By its name, if any"),
    headers.map((header) => option(`=${header}`, header)),
    option(CONSTANT, "One value for all rows"),
    (!role.required || column === "") && option(UNUSED, "Not used"),
  );
  source.value = constant !== undefined ? CONSTANT : column === "" ? UNUSED : headers.includes(column) ? `=${column}` : AUTOMATIC;

  const labelled = (what) => ({ "aria-label": `${what} of ${words(role.name)}` });
  const choices = role.type === "flag" ? [true, false] : role.choices;
  const value = choices.length
    ? selectOf(choices, constant, "", labelled("Value"))
    : element("input", { value: constant ?? "", ...labelled("Value") });
  const units = role.units.length || unit ? selectOf(role.units, unit, role.unit ? `${role.unit}, or as in header` : "detect", labelled("Unit")) : null;
  source.onchange = () => (value.hidden = source.value !== CONSTANT);
  source.onchange();

  function read() {
    const given = units?.value ? { units: units.value } : {};
    const text = value.value.trim();
    if (source.value === CONSTANT && text) {
      given.constants = role.type === "flag" ? text === "true" : role.type === "number" ? asNumber(text) : text;
    } else if (source.value === UNUSED || source.value.startsWith("=")) {
      given.columns = source.value === UNUSED ? "" : source.value.slice(1);
    }
    return given;
  }
  const label = element("label", { htmlFor: id, className: "name" }, words(role.name), role.required && " (needed)");
  const controls = element("div", { className: "controls" }, source, value, units);
  const node = element("div", { className: "role" }, label, controls, hint(role.description));
  // A request as run marks every role that had no column, and those stay folded away.
  const isSet = ![AUTOMATIC, UNUSED].includes(source.value);
  return { name: role.name, node, read, isMain: Boolean(role.required || likely || isSet || unit) };
}
