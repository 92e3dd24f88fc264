// What a scope's forecast is made of, and which of its components moved since the last run.
import { periodTable } from "./demand.js";
import { data, tag } from "./dom.js";
import { day, number, words } from "./format.js";

const COMPONENTS = ["baseline", "promotion", "partners", "decisions"];
// A smaller share of the whole movement is not named.
const MIN_SHARE = 0.02;

function movement(moved) {
  const whole = moved.reduce((total, units) => total + Math.abs(units), 0);
  const parts = COMPONENTS.map((name, index) => [name, moved[index]])
    .filter(([, units]) => Math.abs(units) > MIN_SHARE * whole)
    .sort(([, a], [, b]) => Math.abs(b) - Math.abs(a))
    .map(([name, units]) => `${name} ${units > 0 ? "+" : ""}${number(units)}`);
  const since = `Since the run of ${day(data.last_run)}, in the periods that both forecast`;
  return `${since}: ${parts.join(", ") || "nothing has moved"}.`;
}

export function why(scope) {
  if (!scope.forecast) return [];
  const rows = COMPONENTS.map((name) => [words(name), scope[name]]);
  return [
    tag("h3", "What the forecast is made of"),
    COMPONENTS.slice(1).some((name) => scope[name])
      ? periodTable(scope, "Component", rows)
      : tag("p.note", "It is all baseline: no promotion, partner or decision adds to it."),
    scope.moved && tag("p.moved", movement(scope.moved)),
  ];
}
