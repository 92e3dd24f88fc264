"use strict";
// Shared by both pages. Data reaches the document only as text nodes.
const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
// Okabe and Ito's palette. Lines also differ by dash, so colour is never the only cue.
const BLUE = "#0072b2";
const COLORS = ["#d55e00", "#009e73", "#cc79a7", "#e69f00"];
const DASHES = ["dash", "dashdot", "longdash"];

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function number(value) {
  if (value == null) return "–";
  const size = Math.abs(value);
  const options = size >= 1e7 ? { notation: "compact", maximumFractionDigits: 1 } : { maximumFractionDigits: size >= 10 ? 0 : size >= 1 ? 1 : 2 };
  return value.toLocaleString("en", options);
}
const percent = (value) => (value == null ? "–" : `${(100 * value).toFixed(1)}%`);
const signed = (value) => (value > 0 ? "+" : "") + percent(value);
const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
// Plotly reads a little HTML in its labels.
const label = (text) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);

function showTiles(tiles) {
  byId("tiles").append(...tiles.map(([value, what]) => element("div", "tile", element("b", "", value), element("span", "", what))));
}

function showTable(id, header, rows, otherwise = "") {
  const line = (tag, cells) => element("tr", "", ...cells.map((cell) => element(tag, "", cell)));
  const table = element("table", "", line("th", header), ...rows.map((row) => line("td", row)));
  byId(id).replaceChildren(rows.length ? table : element("p", "note", otherwise));
}

function showList(id, lines) {
  byId(id).replaceChildren(...lines.map((line) => element("li", "", line)));
}

function showValueAdded(otherwise) {
  const rows = data.value_added.map((row) => [row.member, percent(row.own_wape), percent(row.wape_with), percent(row.wape_without), signed(row.value_added)]);
  showTable("value", ["Member", "Own error", "With it", "Without it", "Error saved"], rows, otherwise);
}

function draw(id, traces, layout = {}) {
  const base = {
    margin: { l: 48, r: 10, t: 8, b: 30 },
    font: { family: "system-ui, sans-serif", size: 12 },
    legend: { orientation: "h", y: 1, yanchor: "bottom", traceorder: "normal" },
    hovermode: "x unified",
    xaxis: { showgrid: false, automargin: true },
    yaxis: { rangemode: "tozero", gridcolor: "#edf0f4", hoverformat: ",.4~r", automargin: true },
  };
  Plotly.react(id, traces, { ...base, ...layout }, { displayModeBar: false, responsive: true });
}

function showProfit(otherwise) {
  const pair = (row, who) => `${number(row[`${who}_alone`])} → ${number(row[`${who}_consensus`])}`;
  const rows = data.profit.map((row) => [row.party, `${row.fractile}'s`, ...["retailer", "supplier", "chain"].map((who) => pair(row, who))]);
  showTable("profit", ["Alone → on the consensus", "Fractile", "Retailer", "Supplier", "Chain"], rows, otherwise);
}
