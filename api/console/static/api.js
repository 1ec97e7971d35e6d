// Calling the service. The key lasts as long as the browser's tab.

import { h } from "./dom.js";

export const key = {
  get: () => sessionStorage.getItem("key"),
  set: (secret) => sessionStorage.setItem("key", secret),
};

export async function request(method, path, body, secret = key.get()) {
  const headers = secret ? { "X-API-Key": secret } : {};
  if (body && !(body instanceof FormData)) {
    headers["Content-Type"] = "application/json";
    body = JSON.stringify(body);
  }
  const reply = await fetch(path, { method, headers, body }).catch(() => {
    throw new Error("The service cannot be reached. Try again in a moment.");
  });
  if (reply.ok) return reply;
  const problem = await reply
    .json()
    .catch(() => ({ detail: `The service answered ${reply.status}.` }));
  throw Object.assign(new Error(problem.detail), { status: reply.status, faults: problem.faults });
}

export async function call(method, path, body) {
  const reply = await request(method, path, body);
  return reply.status === 204 ? null : reply.json();
}

export const get = (path) => call("GET", path);

/** The items of every page. `path` ends in ? or &. */
export async function getAll(path) {
  let page = await get(`${path}limit=200`);
  const items = page.items;
  while (page.next) items.push(...(page = await get(`${path}limit=200&cursor=${page.next}`)).items);
  return items;
}

export async function download(path, name) {
  const href = URL.createObjectURL(await (await request("GET", path)).blob());
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
