// The page's state: the chosen table, the form, and the result on show.

import { byId, element, fill, hint, option, reporting, table } from "./dom.js";
import { Fields } from "./fields.js";
import { analysisForm } from "./form.js";
import { resultView } from "./result.js";
import { call, finished, get, isUnfinished, key, post } from "./service.js";

const state = { spec: null, catalogue: new Map(), dataset: null, files: null, reading: null, form: null, isBusy: false };

const titleOf = (result) => state.catalogue.get(result.analysis)?.title ?? result.analysis;
const when = (moment) => new Date(moment).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

async function start() {
  const [spec, catalogue] = await Promise.all([get("/openapi.json"), get("/v1/analyses")]);
  Object.assign(state, { spec, catalogue: new Map(catalogue.items.map((entry) => [entry.path, entry])) });
  const families = [...new Set(catalogue.items.map((entry) => entry.path.split("/")[0]))];
  const byFamily = (field) =>
    families.map((family) => {
      const own = catalogue.items.filter((entry) => entry.path.startsWith(`${family}/`));
      return element("optgroup", { label: family }, own.map((entry) => option(entry.path, entry[field])));
    });
  fill(byId("analysis"), option("", "What do you want to know?"), byFamily("question"));
  fill(byId("example"), option("", ""), byFamily("title"));
  showReadingOptions();
  byId("key-form").hidden = true;
  byId("change-key").hidden = !key.get();
  document.querySelector("main").hidden = false;
  await Promise.all([listDatasets(), listResults(), openFromAddress()]);
}

function showReadingOptions() {
  const fields = new Fields(state.spec, []);
  const schema = fields.resolve(state.spec.paths["/v1/datasets"].post.requestBody.content["multipart/form-data"].schema);
  state.reading = fields.object(schema, {}, Object.keys(schema.properties).filter((name) => name !== "file"));
  const again = element("button", { className: "quiet", onclick: () => state.files && upload(state.files) }, "Read the file again");
  fill(byId("reading"), byId("reading").firstElementChild, state.reading.node, again);
}

const upload = (files) =>
  reporting(byId("table-error"), async () => {
    state.files = files;
    await ready;
    const body = new FormData();
    for (const file of files) body.append("file", file);
    for (const [name, values] of Object.entries(state.reading.read())) for (const value of [values].flat()) body.append(name, value);
    // A refused file must not leave the one before it in place, to be analysed by mistake.
    await useDataset(null, {});
    fill(byId("table"), hint(`Reading ${files.map((file) => file.name).join(", ")}…`));
    const response = await call("/v1/datasets", { method: "POST", body }).finally(() => fill(byId("table")));
    byId("example").value = "";
    await useDataset(await response.json(), {});
    await listDatasets();
  });

async function useExample(path) {
  const { title, example, example_source: source } = state.catalogue.get(path);
  const dataset = example.rows && (await post("/v1/datasets/rows", { name: `Example: ${title}`, rows: example.rows }));
  byId("analysis").value = path;
  await useDataset(dataset, example);
  byId("table").prepend(hint(`The example of ${path}: ${source}`));
  await listDatasets();
}

async function useDataset(dataset, request) {
  const rows = dataset ? (await get(`/v1/datasets/${dataset.id}/rows?limit=6`)).items : [];
  state.dataset = dataset;
  byId("stored").value = dataset?.id ?? "";
  showForm(request);
  if (!dataset) return fill(byId("table"));
  const headers = dataset.columns.map((c) => [c.name, element("small", {}, c.type, c.missing > 0 && `, ${c.missing} missing`)]);
  const cells = rows.map((row) => dataset.columns.map((column) => (Object.hasOwn(row, column.name) ? row[column.name] : "")));
  fill(
    byId("table"),
    element("h3", {}, `${dataset.name}: ${dataset.rows.toLocaleString()} row${dataset.rows === 1 ? "" : "s"}`),
    dataset.notes.length > 0 && element("ul", { className: "hint" }, dataset.notes.map((note) => element("li", {}, note))),
    table("The first rows", headers, cells, String),
  );
}

function showForm(request) {
  const entry = state.catalogue.get(byId("analysis").value);
  state.form = entry && analysisForm(state.spec, entry, state.dataset?.columns.map((column) => column.name) ?? [], request);
  fill(byId("fields"), state.form?.node);
  byId("run-error").textContent = "";
}

async function run() {
  const entry = state.catalogue.get(byId("analysis").value);
  const request = { ...(entry.takes_table && state.dataset && { dataset_id: state.dataset.id }), ...state.form.read() };
  fill(byId("result"));
  await follow(() => post(`/v1/${entry.path}`, request, { Prefer: "wait=2" }));
}

async function follow(begin) {
  setBusy(true);
  try {
    const result = await finished(await begin(), (job) => {
      byId("progress").value = job.progress;
      Object.assign(byId("cancel"), { hidden: false, onclick: () => cancel(job.id) });
    });
    history.replaceState(null, "", `#${result.id}`);
    fill(byId("result"), resultView(result, titleOf(result)));
    byId("result-heading").focus();
  } finally {
    setBusy(false);
  }
  await listResults();
}

// DELETE would remove a job that has finished meanwhile.
const cancel = (id) =>
  reporting(byId("run-error"), async () => {
    if (isUnfinished(await get(`/v1/results/${id}`))) await call(`/v1/results/${id}`, { method: "DELETE" });
  });

function setBusy(isBusy) {
  state.isBusy = isBusy;
  byId("run").ariaDisabled = String(isBusy);
  byId("progress").removeAttribute("value");
  byId("progress").hidden = !isBusy;
  byId("cancel").hidden = true;
}

const openFromAddress = () =>
  reporting(byId("run-error"), async () => {
    if (location.hash.length < 2 || state.isBusy) return;
    const result = await get(`/v1/results/${encodeURIComponent(location.hash.slice(1))}`);
    byId("analysis").value = result.analysis;
    byId("example").value = "";
    await useDataset(result.dataset_id && (await get(`/v1/datasets/${result.dataset_id}`)), result.request);
    await follow(() => result);
  });

async function listDatasets() {
  const { items } = await get("/v1/datasets?limit=100");
  fill(byId("stored"), option("", ""), items.map((dataset) => option(dataset.id, `${dataset.name}, ${when(dataset.created_at)}`)));
  byId("stored").value = state.dataset?.id ?? "";
}

async function listResults(cursor) {
  const page = await get(`/v1/results?limit=10${cursor ? `&cursor=${cursor}` : ""}`);
  const lines = page.items.map((result) => {
    const about = ` ${when(result.created_at)}${result.status === "successful" ? "" : `, ${result.status}`}`;
    return element("li", {}, element("a", { href: `#${result.id}` }, titleOf(result)), element("span", { className: "hint" }, about));
  });
  fill(byId("earlier"), cursor ? [...byId("earlier").children] : [], lines);
  Object.assign(byId("older"), { hidden: !page.next_cursor, onclick: () => listResults(page.next_cursor) });
}

const ready = reporting(byId("page-error"), () => start().catch((error) => error.status === 401 || Promise.reject(error)));

function askForKey(reason) {
  byId("key-error").textContent = reason;
  byId("key-form").hidden = false;
  byId("key").focus();
}

byId("file").onchange = (event) => event.target.files[0] && upload([...event.target.files]);
byId("example").onchange = ({ target }) => target.value && reporting(byId("table-error"), () => useExample(target.value));
byId("stored").onchange = ({ target }) =>
  reporting(byId("table-error"), async () => useDataset(target.value && (await get(`/v1/datasets/${target.value}`)), {}));
byId("analysis").onchange = () => showForm({});
byId("analysis-form").onsubmit = (event) => {
  event.preventDefault();
  if (!state.isBusy) reporting(byId("run-error"), run);
};
byId("key-form").onsubmit = (event) => {
  event.preventDefault();
  key.set(byId("key").value.trim());
  location.reload();
};
byId("change-key").onclick = () => askForKey("");
// The whole page takes a file, since a near miss would make the browser leave for it.
for (const name of ["dragover", "dragleave", "drop"]) {
  addEventListener(name, (event) => {
    event.preventDefault();
    byId("drop").classList.toggle("over", name === "dragover");
    if (name === "drop" && event.dataTransfer.files[0]) upload([...event.dataTransfer.files]);
  });
}
addEventListener("locked", (event) => askForKey(event.detail));
addEventListener("hashchange", openFromAddress);
