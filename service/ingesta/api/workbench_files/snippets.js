// The same request as a call from a shell, R or Python.

// Each language's words for true and false, and its ways to write a list and a mapping.
const R = {
  flags: ["FALSE", "TRUE"],
  list: (items) => `list(${items.join(", ")})`,
  pair: (name, value) => `${/^[a-z][a-z0-9_]*$/.test(name) && !R_WORDS.includes(name) ? name : JSON.stringify(name)} = ${value}`,
  mapping: (pairs) => `list(${pairs.join(", ")})`,
};
const R_WORDS = ["if", "else", "repeat", "while", "function", "for", "next", "break", "in"];
const PYTHON = {
  flags: ["False", "True"],
  list: (items) => `[${items.join(", ")}]`,
  pair: (name, value) => `${JSON.stringify(name)}: ${value}`,
  mapping: (pairs) => `{${pairs.join(", ")}}`,
};

function literal(language, value) {
  if (typeof value === "boolean") return language.flags[Number(value)];
  if (Array.isArray(value)) return language.list(value.map((item) => literal(language, item)));
  return typeof value === "object" ? language.mapping(pairs(language, value)) : JSON.stringify(value);
}

const pairs = (language, mapping) => Object.entries(mapping).map(([name, value]) => language.pair(name, literal(language, value)));

const shellQuoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

// The key is read from the environment, and never written into the text.
export function snippets(path, whole, usesKey) {
  const request = Object.fromEntries(Object.entries(whole).filter(([, value]) => typeof value !== "object" || Object.keys(value).length));
  const url = `${location.origin}/v1/${path}`;
  const headers = ["Content-Type: application/json", "Prefer: wait=600"].map((header) => `-H '${header}'`);
  if (usesKey) headers.push('-H "Authorization: Bearer $INGESTA_KEY"');
  return {
    curl: `curl --fail-with-body ${shellQuoted(url)} \\\n  ${headers.join(" ")} \\\n  -d ${shellQuoted(JSON.stringify(request))}`,
    R: [
      "library(ingesta)",
      `result <- ingesta(\n  ${[JSON.stringify(path), ...pairs(R, request), `service = ingesta_service("${location.origin}")`].join(",\n  ")}\n)`,
      "result$estimates",
    ].join("\n"),
    Python: [
      `${usesKey ? "import os\n" : ""}import httpx\n`,
      `request = {\n    ${pairs(PYTHON, request).join(",\n    ")},\n}`,
      `headers = {"Prefer": "wait=600"${usesKey ? ', "Authorization": f"Bearer {os.environ[\'INGESTA_KEY\']}"' : ""}}`,
      `result = httpx.post("${url}", json=request, headers=headers, timeout=660).raise_for_status().json()`,
      'print(result["status"], result["estimates"])',
    ].join("\n"),
  };
}
