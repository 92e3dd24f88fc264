// A line chart with its legend and a read-out, drawn by uPlot.
import { element, tag } from "./dom.js";
import { compact, number } from "./format.js";

// Okabe and Ito's palette. Lines also differ by dash, so colour is never the only cue.
export const BLUE = "#0072b2";
export const GREEN = "#009e73";
export const DARK = "#39444f";
const COLORS = ["#d55e00", "#cc79a7", "#e69f00", "#56b4e9"];
const DASHES = [
  [7, 4],
  [10, 3, 2, 3],
  [3, 3],
];
const FONT = "12px system-ui, sans-serif";
const SHADE = "#e69f0020";
const FILL = "#0072b228";

export const styleOf = (index) => ({
  color: COLORS[index % COLORS.length],
  dash: DASHES[index % DASHES.length],
});
const hasValues = (values) => Boolean(values?.some((value) => value != null));

/**
 * `labels` and `ticks` name each place. A line has a `name`, `values` by place, a `color`, and
 * perhaps a `dash` and a `width`. A mark has a `symbol` in their place, and perhaps `notes`.
 * `band` has `low` and `high`, `shade` a `first` and a `last`, and `divide` is the first place ahead.
 */
export function chart(options) {
  const lines = options.lines.filter((line) => hasValues(line.values));
  const marks = (options.marks ?? []).filter((mark) => hasValues(mark.values));
  const band = hasValues(options.band?.high) ? options.band : null;
  const drawn = { format: number, tick: compact, height: 280, ...options, lines, marks, band };
  const holder = element("div.plot", { role: "img", ariaLabel: options.description });
  holder.style.height = `${drawn.height}px`;
  const tip = element("div.tip", { hidden: true });
  let plot;
  // Its width is known only once it is in the document, and it is gone with that.
  const observer = new ResizeObserver(() => {
    if (!holder.isConnected) {
      observer.disconnect();
      plot?.destroy();
    } else if (holder.clientWidth) {
      plot ??= draw(holder, drawn, tip);
      plot.setSize({ width: holder.clientWidth, height: drawn.height });
    }
  });
  observer.observe(holder);
  return tag("figure", legend(drawn), holder, tip);
}

function legend({ lines, marks, band, shade, control }) {
  const entry = (name, style, symbol) => {
    const swatch = tag("i", symbol);
    Object.assign(swatch.style, style);
    return tag("span", swatch, name);
  };
  const patch = (area, background) => area && entry(area.name, { background, height: "11px" });
  return tag(
    "figcaption.legend",
    lines.map(({ name, color, dash }) =>
      entry(name, {
        borderTop: `3px ${dash ? (dash[0] > 3 ? "dashed" : "dotted") : "solid"} ${color}`,
      }),
    ),
    patch(band, FILL),
    patch(shade, "#e69f0040"),
    marks.map(({ name, color, symbol }) => entry(name, { color }, symbol)),
    control,
  );
}

function draw(holder, drawn, tip) {
  const { lines, marks, band, labels, ticks } = drawn;
  const unseen = [...(band ? [band.high, band.low] : []), ...marks.map((mark) => mark.values)];
  const axis = {
    font: FONT,
    stroke: "#526070",
    ticks: { show: false },
    grid: { stroke: "#edf0f4", width: 1 },
  };
  const options = {
    width: holder.clientWidth,
    height: drawn.height,
    padding: [10, 24, 0, 0],
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { x: false } },
    scales: {
      x: { time: false, range: [-0.5, labels.length - 0.5] },
      y: { range: (_, low, high) => [Math.min(low ?? 0, 0), high > 0 ? high * 1.05 : 1] },
    },
    axes: [
      {
        ...axis,
        size: 30,
        grid: { show: false },
        space: 72,
        incrs: [1, 2, 3, 4, 7, 14, 28, 56, 112, 224, 448],
        values: (_, at) => at.map((place) => ticks[place] ?? ""),
      },
      { ...axis, size: 48, values: (_, at) => at.map(drawn.tick) },
    ],
    series: [
      {},
      ...unseen.map(() => ({ stroke: "transparent", points: { show: false } })),
      ...lines.map(seriesOf),
    ],
    bands: band ? [{ series: [1, 2], fill: FILL }] : [],
    hooks: {
      drawClear: [(plot) => drawBackground(plot, drawn)],
      draw: [(plot) => drawMarks(plot, marks)],
      setCursor: [(plot) => showTip(plot, drawn, tip)],
    },
  };
  return new uPlot(
    options,
    [labels.map((_, place) => place), ...unseen, ...lines.map((line) => line.values)],
    holder,
  );
}

function seriesOf({ values, color, dash, width = 1.6 }) {
  // A value between two gaps would have no line to show it.
  const alone = values.flatMap((value, place) =>
    value != null && values[place - 1] == null && values[place + 1] == null ? [place] : [],
  );
  const points = { show: false, filter: () => (alone.length ? alone : null), size: 6, fill: color };
  return { stroke: color, width, dash: dash?.map((length) => length * uPlot.pxRatio), points };
}

function drawBackground(plot, { shade, divide }) {
  const { ctx, bbox } = plot;
  const edge = (place) => plot.valToPos(place - 0.5, "x", true);
  ctx.save();
  ctx.fillStyle = SHADE;
  if (shade)
    ctx.fillRect(
      edge(shade.first),
      bbox.top,
      edge(shade.last + 1) - edge(shade.first),
      bbox.height,
    );
  ctx.fillStyle = "#b7c2cd";
  if (divide) ctx.fillRect(edge(divide), bbox.top, uPlot.pxRatio, bbox.height);
  ctx.restore();
}

function drawMarks(plot, marks) {
  const { ctx } = plot;
  ctx.save();
  Object.assign(ctx, {
    font: `${12 * uPlot.pxRatio}px system-ui, sans-serif`,
    textAlign: "center",
    textBaseline: "middle",
  });
  for (const { values, color, symbol } of marks) {
    ctx.fillStyle = color;
    for (const [place, value] of values.entries()) {
      if (value != null)
        ctx.fillText(symbol, plot.valToPos(place, "x", true), plot.valToPos(value, "y", true));
    }
  }
  ctx.restore();
}

function showTip(plot, { labels, lines, marks, band, format }, tip) {
  const { idx: place, left } = plot.cursor;
  tip.hidden = place == null;
  if (tip.hidden) return;
  const here = ({ values }) => values[place] != null;
  const texts = [
    ...lines.filter(here).map(({ name, values }) => `${name}: ${format(values[place])}`),
    ...(band?.high[place] == null
      ? []
      : [`${band.name}: ${format(band.low[place])} to ${format(band.high[place])}`]),
    ...marks.filter(here).map(({ name, notes }) => notes?.[place] ?? name),
  ];
  tip.replaceChildren(tag("b", labels[place]), ...texts.map((text) => tag("div", text)));
  const isRight = left > plot.over.clientWidth / 2;
  Object.assign(tip.style, {
    bottom: "45%",
    left: isRight ? "" : `${left + 64}px`,
    right: isRight ? `${plot.over.clientWidth - left + 40}px` : "",
  });
}
