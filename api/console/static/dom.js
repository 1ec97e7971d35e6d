// Making elements. Text only ever goes in as text.

export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value != null && value !== false)
      element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

export function table(headers, rows, ifEmpty = "") {
  if (!rows.length) return h("p", { class: "quiet" }, ifEmpty);
  const head = h(
    "tr",
    {},
    headers.map((text) => h("th", { scope: "col" }, text)),
  );
  const body = rows.map((row) =>
    h(
      "tr",
      {},
      row.map((cell) => h("td", {}, cell)),
    ),
  );
  return h("div", { class: "scroll" }, h("table", {}, h("thead", {}, head), h("tbody", {}, body)));
}

let fields = 0;

/** `path` is where the API names this field in a fault. */
export function field(label, control, path, hint) {
  control.id = `field-${++fields}`;
  if (path != null) control.dataset.path = path;
  if (hint) control.setAttribute("aria-describedby", `${control.id}-hint`);
  const words = hint && h("small", { id: `${control.id}-hint` }, hint);
  return h("div", { class: "field" }, h("label", { for: control.id }, label), control, words);
}

/** `options` are pairs of a value and its words. */
export function choice(options, chosen, onchange = () => {}) {
  const listed = options.map(([value, words]) =>
    h("option", { selected: value === chosen }, words),
  );
  const select = h("select", { onchange: () => onchange(select.chosen()) }, listed);
  select.chosen = () => options[select.selectedIndex]?.[0];
  return select;
}

export function button(words, action, style) {
  const onclick = () => attempt(element, element.closest(".actions") ?? element.parentNode, action);
  const element = h("button", { type: "button", class: style, onclick }, words);
  return element;
}

export function form(content, words, action, barStyle = "") {
  const submit = h("button", { class: "primary" }, words);
  const onsubmit = (event) => (event.preventDefault(), attempt(submit, element, action));
  const element = h(
    "form",
    { onsubmit },
    content,
    h("div", { class: `actions ${barStyle}` }, submit),
  );
  return element;
}

/** Run an action, once at a time, and show what goes wrong beside its cause. */
export async function attempt(control, area, action) {
  if (control.hasAttribute("aria-busy")) return;
  control.setAttribute("aria-busy", "true");
  area.querySelectorAll(".error").forEach((error) => error.remove());
  area.querySelectorAll("[aria-invalid]").forEach((each) => each.removeAttribute("aria-invalid"));
  try {
    await action();
  } catch (error) {
    showFaults(area, error.faults?.length ? error.faults : [{ path: "", message: error.message }]);
  } finally {
    control.removeAttribute("aria-busy");
  }
}

export function showFaults(area, faults) {
  const places = new Map([...area.querySelectorAll("[data-path]")].map((e) => [e.dataset.path, e]));
  const marked = faults.map(({ path, message }) => {
    const steps = path.split("/");
    let depth = steps.length;
    while (depth && !places.has(steps.slice(0, depth).join("/"))) depth--;
    const place = path && places.get(steps.slice(0, depth).join("/"));
    const rest = steps.slice(depth).join(", ");
    if (place?.value === "" && !rest && /^is missing; add it|not null/.test(message)) {
      message = "Fill this in.";
    }
    const error = h(
      "p",
      { class: "error", role: "alert", tabindex: -1 },
      rest && `${rest}: `,
      message,
    );
    if (!place) (area.querySelector(":scope > .actions") ?? area).append(error);
    else if (place.tagName === "FIELDSET") place.firstChild.after(error);
    else (place.after(error), place.setAttribute("aria-invalid", "true"));
    for (let around = error; around; around = around.parentElement) {
      if (around.tagName === "DETAILS") around.open = true;
    }
    return place && place.tagName !== "FIELDSET" ? place : error;
  });
  marked[0]?.focus();
}

export const tag = (words, style = "") => h("span", { class: `tag ${style}` }, words);
export const link = (words, ...steps) => h("a", { href: address(...steps) }, words);
export const address = (...steps) => `#/${steps.map(encodeURIComponent).join("/")}`;
export const words = (name) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");
export const amount = (value) =>
  value == null ? "never" : Number(value.toPrecision(3)).toLocaleString();

export function moment(iso) {
  const style = { dateStyle: "medium", timeStyle: "short" };
  return iso && h("time", { datetime: iso }, new Date(iso).toLocaleString(undefined, style));
}

/** Its `iso()` is undefined while it is empty. */
export function timeInput() {
  const input = h("input", { type: "datetime-local" });
  input.iso = () => (input.value ? new Date(input.value).toISOString() : undefined);
  return input;
}

/** What is no number goes to the service as typed, which says what is wrong with it. */
export function numberOrText(text) {
  if (!text.trim()) return undefined;
  const isNumber = /^\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*$/i.test(text) && isFinite(text);
  return isNumber ? Number(text) : text;
}
