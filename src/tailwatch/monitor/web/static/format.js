// How figures are written.

import { html, svg } from "./dom.js";

const orDash = (write) => (value, ...more) => (value == null ? "–" : write(value, ...more).replace(/^-/, "−"));
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });

export const count = orDash((value) => Math.round(value).toLocaleString("en"));
export const fixed = orDash((value, digits = 2) => value.toFixed(digits));
export const percent = orDash((value, digits = 2) => `${(100 * value).toFixed(digits)}%`);
export const signed = orDash((value) => (value > 0 ? "+" : "") + percent(value));
export const money = orDash((value) => (Math.abs(value) >= 1e7 ? compact.format(value) : count(value)));
export const level = (value) => `${+(100 * value).toFixed(6)}%`;
export const sentence = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
export const link = (symbol) => `#${new URLSearchParams({ symbol })}`;
export const symbolText = (symbol) => html("bdi", { class: "symbol", title: symbol }, symbol);

export const zone = (name) => (name ? html("span", { class: `zone ${name}` }, sentence(name)) : "–");

// A zone never stands alone: a broken feed must not pass for a clean record.
export function record({ hits, scored, unscored, provisional }) {
  if (hits == null) return "";
  const parts = [`${hits} in ${scored}`, provisional && "provisional", `${unscored} unscored`];
  return parts.filter(Boolean).map((part) => part.replaceAll(" ", "\u00a0")).join(", ");
}

export function meter(share) {
  if (share == null) return "–";
  const tone = share > 1 ? "red" : share > 0.75 ? "amber" : "calm";
  const bar = svg("svg", { "aria-hidden": true }, svg("rect", { width: percent(Math.min(share, 1), 0), height: "100%" }));
  return html("span", { class: `meter ${tone}` }, bar, html("span", {}, percent(share, 0)));
}

export const figure = (name, value, note) =>
  html("div", {}, html("dt", {}, name), html("dd", {}, value), note ? html("dd", { class: "muted" }, note) : null);
