const sum = (values) => values.reduce((total, value) => total + value, 0);
const counts = data.counts;
const ahead = `${data.dates.length} ${data.period}${data.dates.length > 1 ? "s" : ""}`;
const nameOf = (series) => (series.store === "all" ? `SKU ${series.sku}` : `SKU ${series.sku} · ${series.units ? "store" : "centre"} ${series.store}`);
const exceptionsOf = data.series.map((_, index) => data.exceptions.filter((row) => row.series === index));

function centreTraces(series) {
  return [
    { name: "Stores' orders", x: data.dates, y: series.demand ?? [], mode: "lines+markers", line: { color: BLUE, width: 2.5 } },
    { name: "Projected stock", x: data.dates, y: series.projected_stock ?? [], mode: "lines+markers", line: { color: "#39444f", width: 1.4 } },
  ];
}

function seriesTraces(series) {
  if (!series.units) return centreTraces(series);
  const dates = [...data.history_dates, ...data.dates];
  const values = [...series.units, ...series.forecast];
  const band = { x: data.dates, mode: "lines", line: { width: 0, color: BLUE }, legendgroup: "band" };
  const marks = (name, places, y, marker) => ({ name, x: places.map((place) => dates[place]), y: places.map(y), mode: "markers", marker, hoverinfo: "name" });
  return [
    { name: "Sales", x: data.history_dates, y: series.units, mode: series.units.filter((v) => v != null).length < 15 ? "lines+markers" : "lines", line: { color: "#39444f", width: 1.4 } },
    { ...band, name: "p10", y: series.p10, showlegend: false },
    { ...band, name: "80% band", y: series.p90, fill: "tonexty", fillcolor: "rgba(0,114,178,0.18)" },
    { name: "Forecast", x: data.dates, y: series.forecast, mode: "lines+markers", marker: { size: 4 }, line: { color: BLUE, width: 2.5 } },
    ...data.partners.map((name, index) => {
      const sent = series.partners[name] ?? {};
      const line = { color: COLORS[index % COLORS.length], dash: DASHES[index % DASHES.length], width: 1.7 };
      return { name: label(name), x: Object.keys(sent), y: Object.values(sent), mode: "lines+markers", marker: { size: 3 }, line };
    }),
    marks("Promotion", series.promo, (place) => values[place], { symbol: "triangle-up", color: "#e69f00", size: 7 }),
    marks("Out of stock", series.out_of_stock, () => 0, { symbol: "x", color: "#000", size: 7 }),
  ].filter((trace) => trace.x.length);
}

function showSeries(index) {
  const series = data.series[index];
  byId("series-title").textContent = nameOf(series);
  const notes = exceptionsOf[index].map((row) => `${row.message} ${row.resolution ?? ""}`);
  if (series.quantity != null) {
    notes.unshift(`Order ${number(series.quantity)}, to arrive on ${series.arrival_date}. Chance of running out: ${percent(series.stockout_chance)}.`);
  }
  showList("series-notes", notes);
  // It opens on the recent past. A double click shows all of it.
  const first = data.history_dates.at(-Math.min(Math.max(40, 3 * data.dates.length), data.history_dates.length));
  draw("chart", seriesTraces(series), { xaxis: { type: "date", showgrid: false, range: [series.units ? first : data.history_dates.at(-1), data.dates.at(-1)] } });
  const members = (series.member ?? []).map((name, i) => [name, series.weight[i], series.past_error[i]]).sort((a, b) => b[1] - a[1]);
  const rows = members.filter(([name, weight]) => weight !== 0 || data.partners.includes(name)).map(([name, weight, error]) => {
    const bar = element("span", "bar");
    bar.style.width = `${Math.max(0, Math.min(1, weight)) * 100}px`;
    return [name, element("span", "", bar, `${Math.round(100 * weight)}%`), number(error)];
  });
  showTable("weights", ["Member", "Weight", "Past error (RMSE)"], rows);
}

function listItem(index, rows) {
  const [worst] = rows;
  const impact = worst ? `${number(worst.impact)}${worst.impact_unit === "units" ? " units" : ""} at stake` : "";
  const more = rows.length > 1 ? ` (+${rows.length - 1} more)` : "";
  const item = element(
    "button", "item",
    element("b", "", nameOf(data.series[index])),
    element("span", "", impact),
    element("small", "", worst ? worst.message + more : "One of the best sellers. No exception."),
    worst ? element("span", `badge ${worst.priority}`, words(worst.priority)) : element("span"),
  );
  item.addEventListener("click", (event) => {
    for (const other of byId("list").children) other.setAttribute("aria-current", other === item);
    showSeries(index);
    if (event.isTrusted) byId("detail").scrollIntoView({ block: "nearest" });
  });
  return item;
}

function showMatches() {
  const filters = ["kind", "priority", "status"].map((key) => [key, byId(key).value]).filter(([, value]) => value);
  const terms = byId("search").value.toLowerCase().split(/\s+/);
  const matches = data.series.flatMap((series, index) => {
    const rows = exceptionsOf[index].filter((row) => filters.every(([key, value]) => row[key] === value));
    const text = [nameOf(series), ...rows.map((row) => row.message)].join(" ").toLowerCase();
    const wanted = (rows.length || !filters.length) && terms.every((term) => text.includes(term));
    return wanted ? [{ index, rows, impact: Math.max(0, ...rows.map((row) => row.impact)) }] : [];
  });
  const items = matches.sort((a, b) => b.impact - a.impact).map(({ index, rows }) => listItem(index, rows));
  byId("list").replaceChildren(...(items.length ? items : [element("p", "note", "Nothing matches.")]));
  items[0]?.click();
}

function showWhole() {
  const past = data.past;
  byId("title").textContent = data.title;
  showList(
    "partners",
    Object.entries(data.partner_records).map(([name, { coverage, record, bias_factor }]) => {
      const bias = bias_factor === 1 ? "no steady bias" : `a steady bias of ${signed(1 / bias_factor - 1)}`;
      return `${name} covers ${percent(coverage)} of series, with ${record ? bias : "no record yet"}.`;
    }),
  );
  byId("subtitle").textContent = `As of ${data.as_of} · ${number(counts.series)} series · ${data.dates[0]} to ${data.dates.at(-1)}`;
  showTiles([
    [number(counts.open_by_priority.high ?? 0), `high priority, of ${number(counts.exceptions.open ?? 0)} open exceptions`],
    [number(sum(data.ahead)), `demand in the next ${ahead}`],
    [percent(past.past_actual ? past.past_miss / past.past_actual : null), "recent error of the models (WAPE)"],
    [signed(past.past_actual ? past.past_error / past.past_actual : null), "recent bias; above 0 is too high"],
    ...(counts.orders == null ? [] : [[number(counts.units_ordered), `units in ${number(counts.orders)} orders`]]),
  ]);
  draw("total", [
    { name: "Sales", x: data.history_dates, y: data.sold.map((units) => units || null), mode: "lines", line: { color: "#39444f", width: 1.4 } },
    { name: "Forecast", x: data.dates, y: data.ahead, mode: "lines+markers", marker: { size: 4 }, line: { color: BLUE, width: 2.5 } },
  ]);
  showValueAdded("This shows what partners and overrides did to the error, once sales arrive for a published run that had them.");
  byId("profit-title").hidden = !data.profit.length;
  showProfit();
  const health = [...data.warnings, ...Object.entries(data.corrections).map(([what, count]) => `${what}: ${number(count)}`)];
  if (counts.series_without_inventory) health.push(`Series with no stock row, so no order: ${number(counts.series_without_inventory)}`);
  showList("health", [`Input rows rejected: ${number(counts.rejected_rows)}`, ...health]);
  showTable("rejected", ["Rejected from", "Row", "Reason"], data.rejected.map((row) => [row.file, row.row, row.reason]));
  const total = sum(Object.values(counts.exceptions));
  byId("bound").textContent = `This page holds ${number(data.exceptions.length)} of ${number(total)} exceptions, and ${number(data.series.length)} of ${number(counts.series)} series: those with most at stake, and the best sellers. "cpfr explain" shows any series. Record decisions in exceptions.xlsx.`;
}

for (const kind of new Set(data.exceptions.map((row) => row.kind))) byId("kind").append(new Option(words(kind), kind));
for (const id of ["search", "kind", "priority", "status"]) byId(id).addEventListener("input", showMatches);
if (!counts.exceptions.open) byId("status").value = "";
showWhole();
showMatches();
