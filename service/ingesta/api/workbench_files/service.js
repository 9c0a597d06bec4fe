// Calls to the service, with the user's key if there is one.

export const key = {
  get: () => sessionStorage.getItem("key"),
  set: (value) => sessionStorage.setItem("key", value),
};

export async function call(path, options = {}) {
  const headers = { ...options.headers, ...(key.get() && { Authorization: `Bearer ${key.get()}` }) };
  const response = await fetch(path, { ...options, headers }).catch(() => {
    throw new Error("The service does not answer. Is it running?");
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  const error = new Error(problem.detail ?? `The service answered ${response.status}.`);
  error.status = response.status;
  if (error.status === 401) dispatchEvent(new CustomEvent("locked", { detail: key.get() ? error.message : "" }));
  throw error;
}

export const get = async (path) => (await call(path)).json();

export async function post(path, body, headers = {}) {
  const options = { method: "POST", body: JSON.stringify(body), headers: { "Content-Type": "application/json", ...headers } };
  return (await call(path, options)).json();
}

export const isUnfinished = (result) => ["accepted", "running"].includes(result.status);

// Follows a job to its end, through any outage of the database.
export async function finished(result, onProgress) {
  while (isUnfinished(result)) {
    onProgress(result);
    await new Promise((resolve) => setTimeout(resolve, 400));
    result = await get(`/v1/results/${result.id}`).catch((error) => {
      if (![429, 503].includes(error.status)) throw error;
      return result;
    });
  }
  return result;
}

// A plain link could not carry the key.
export async function download(path, filename) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await call(path)).blob());
  link.download = filename;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
