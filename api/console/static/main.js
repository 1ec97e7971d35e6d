// Signing in, and which page goes with which address.

import { get, key, request } from "./api.js";
import { assetPage, assetsPage } from "./assets.js";
import { button, field, fill, form, h } from "./dom.js";
import { jobPage, jobsPage } from "./jobs.js";
import { ordersPage } from "./orders.js";
import { editPage, newPage } from "./studies.js";

const PAGES = {
  assets: (id, view) => (id ? assetPage(id, view) : assetsPage()),
  orders: (status, view) => ordersPage(status ?? "open", view),
  jobs: (id, view) => (id ? jobPage(id, view) : jobsPage(view)),
  new: (edit) => (edit ? editPage() : newPage()),
};
const main = document.querySelector("main");
const signOut = document.getElementById("sign-out");
let latest;

async function show() {
  // A page that goes on working, as by polling, stops once it is no longer the latest.
  const view = (latest = { isShown: () => view === latest, refresh: show });
  const [, name = "assets", id] = location.hash.split("/");
  const page = Object.hasOwn(PAGES, name) ? name : "assets";
  let content;
  try {
    const locked = !key.get() && (await get("/console/access.json")).needs_key;
    content = locked ? signInPage() : await PAGES[page](id && decodeURIComponent(id), view);
  } catch (error) {
    const message = h("p", { class: "error", role: "alert" }, error.message);
    content =
      error.status === 401
        ? signInPage()
        : [h("h1", {}, "This page cannot be shown"), message, button("Try again", show)];
  }
  if (!view.isShown()) return;
  fill(main, content).focus({ preventScroll: true });
  document.title = `${main.querySelector("h1")?.textContent ?? "Report"} · maintopt`;
  signOut.hidden = !key.get();
  for (const each of document.querySelectorAll("nav a")) {
    each.ariaCurrent = each.hash === `#/${page}` ? "page" : null;
  }
}

function signInPage() {
  const input = h("input", {
    type: "password",
    required: true,
    pattern: "[ -~]+",
    autocomplete: "off",
  });
  const signIn = async () => {
    await request("GET", "/v1/jobs?limit=1", null, input.value.trim()).catch((error) => {
      throw Object.assign(error, { faults: [{ path: "key", message: error.message }] });
    });
    key.set(input.value.trim());
    await show();
  };
  const hint = "Your operator makes one with: maintopt keys create NAME";
  return [h("h1", {}, "Sign in"), form(field("API key", input, "key", hint), "Sign in", signIn)];
}

signOut.addEventListener("click", () => (sessionStorage.clear(), show()));
addEventListener("hashchange", () => (scrollTo(0, 0), show()));
show();
