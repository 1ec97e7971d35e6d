// Work orders, and the deliveries that have failed.

import { call, download, get } from "./api.js";
import { address, button, choice, field, h, link, moment, table, tag, words } from "./dom.js";

const STATUSES = ["open", "started", "completed", "cancelled", "superseded"];
const MOST = 200;

export function ordersTable(orders, view, ifEmpty) {
  const row = (order) => {
    const move = (action, question) => () =>
      (!question || confirm(question)) &&
      call("POST", `/v1/work-orders/${order.id}/${action}`).then(view.refresh);
    const isLive = ["open", "started"].includes(order.status);
    const tools = [
      order.status === "open" && button("Start", move("start")),
      order.type === "renewal" &&
        button(
          "Complete",
          move("complete", `${order.title}: is it done? Those parts then count as new.`),
        ),
      button("Cancel", move("cancel", `${order.title}: cancel it?`), "plain"),
    ];
    const there = order.reference && h("small", {}, `${order.connector}: ${order.reference}`);
    return [
      [link(order.title, "assets", order.asset), h("small", {}, order.why)],
      moment(order.due),
      [
        isLive && new Date(order.due) <= Date.now()
          ? tag(`${order.status}, due`, "soon")
          : tag(order.status),
        there,
      ],
      isLive && h("div", { class: "actions" }, tools),
    ];
  };
  return table(["Work", "Due", "Status", ""], orders.map(row), ifEmpty);
}

export async function ordersPage(status, view) {
  const path = `/v1/work-orders?status=${encodeURIComponent(status)}`;
  const [page, failed] = await Promise.all([
    get(`${path}&limit=${MOST}`),
    get("/v1/deliveries?status=failed"),
  ]);
  const filter = choice(
    STATUSES.map((each) => [each, words(each)]),
    status,
    (next) => (location.hash = address("orders", next)),
  );
  const save = (format) => () => download(`${path}&format=${format}`, `work-orders.${format}`);
  const retry = ({ id }) =>
    button("Try again", () => call("POST", `/v1/deliveries/${id}/retry`).then(view.refresh));
  return [
    h("h1", {}, "Work orders"),
    h("div", { class: "fields" }, field("Status", filter)),
    ordersTable(
      page.items.sort((one, other) => new Date(one.due) - new Date(other.due)),
      view,
      "There are none.",
    ),
    page.next &&
      h("p", { class: "quiet" }, `These are the newest ${MOST}. The spreadsheet has them all.`),
    h(
      "div",
      { class: "actions" },
      button("Download as a spreadsheet", save("csv")),
      button("Download as a calendar", save("ics")),
    ),
    failed.items.length > 0 && [
      h("h2", {}, "Deliveries that failed"),
      table(
        ["To", "News", "Cause", ""],
        failed.items.map((each) => [each.destination, each.event, each.error, retry(each)]),
      ),
    ],
  ];
}
