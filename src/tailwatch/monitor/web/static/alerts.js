// The list of alerts: those firing, then the most recent.

import { $, html, show } from "./dom.js";
import { count, link, sentence } from "./format.js";

export function showAlerts({ firing, firing_total, recent }) {
  const shown = new Set(firing.map((alert) => alert.id));
  const items = [
    ...firing.map((alert) => item(alert, "firing")),
    firing_total > firing.length && html("li", { class: "empty" }, `${count(firing_total - firing.length)} more are firing.`),
    ...recent.filter((alert) => !shown.has(alert.id)).map((alert) => item(alert, alert.status === "resolved" && "resolved")),
  ].filter(Boolean);
  show($("#alerts ol"), items.length ? items : html("li", { class: "empty" }, "Nothing has been raised."));
}

function item(alert, state) {
  const facts = [alert.severity, state || alert.date].filter(Boolean).join(" · ");
  return html(
    "li",
    { class: state === "resolved" ? "resolved" : alert.severity },
    html(
      "div",
      {},
      html("a", { href: link(alert.symbol), class: "kind" }, sentence(alert.kind).replace("Var ", "VaR ")),
      html("span", { class: "muted", title: `Raised at ${alert.time}` }, facts),
      html("a", { href: `runbook#${alert.kind}` }, "Runbook"),
    ),
    html("p", {}, alert.message),
  );
}
