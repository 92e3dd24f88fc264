// Each kind of topic in a planner's words, and what a run does about it by itself.
import { data } from "./dom.js";
import { number, range, sum, words } from "./format.js";
import { PAST, spanOf, stepsOf } from "./periods.js";
import { partnersOf } from "./scopes.js";

const KINDS = {
  partner_gap: ["Forecasts disagree", ""],
  partner_missing: ["A partner sent nothing", "It forecast without that partner."],
  forecast_change: ["The forecast has changed", "It published the new forecast."],
  forecast_miss: [
    "Sales missed the forecast",
    "The models have seen those sales, and discount them if they look like a one-off.",
  ],
  bias: [
    "Forecasts keep erring one way",
    "Nothing, beyond what the models learn from each new period.",
  ],
  stopped_selling: [
    "Stopped selling",
    "The forecast falls as the zeros go on. If it is delisted, set the units to 0.",
  ],
  short_history: [
    "Little history",
    "It leaned on similar series and on partners, where there are any.",
  ],
  model_failed: ["A model failed", "It forecast with the others."],
  unusual_input: [
    "An input looks wrong",
    "It counted that input only as far as it has seen such values before.",
  ],
  stale_override: ["An override may be out of date", ""],
  stockout_risk: [
    "Stock will run out",
    "Today's order comes too late to prevent it. Only a faster delivery or a transfer can.",
  ],
  overstock: [
    "Too much stock",
    "It orders no more than is needed, and cancels nothing that is on its way.",
  ],
  order_gap: ["A partner expects other orders", "It kept its own order plan."],
};
const SETTLED = {
  set_aside: "A partner counted only in part, as it is far out and its record does not back that.",
  rule: "A rule of the agreement settled it.",
  frozen: "It is inside the frozen horizon, so the last run's number was kept.",
  override: "An override stands here.",
};

// The others are about a series as a whole, and only dated at its next period.
const ABOUT_PERIODS = ["partner_gap", "forecast_change", "unusual_input", "stale_override"];

/** The periods that matter to a topic. */
export function placesOf({ kind, first, last }) {
  if (kind === "forecast_miss") return range(PAST - (data.period === "day" ? 7 : 1), PAST - 1);
  return ABOUT_PERIODS.includes(kind) ? stepsOf(first, last).map((step) => PAST + step) : [];
}

export const kindName = (kind) => KINDS[kind]?.[0] ?? words(kind);

export function whatWasDone(topic, scope) {
  const steps = ABOUT_PERIODS.includes(topic.kind) ? stepsOf(topic.first, topic.last) : [];
  const total = (values) => number(sum(steps.map((step) => values[step])));
  const isOverridden = steps.some((step) => scope.override?.includes(step));
  const isAboutOther = topic.kind === "unusual_input" && (isOverridden || !topic.series);
  const usual = isAboutOther ? !topic.series && "It kept that file out." : KINDS[topic.kind]?.[1];
  const resolution = topic.resolution?.replace(/^For its scope: |\.$/g, "");
  const sentences = [topic.status === "resolved" && resolution ? `${resolution}.` : usual];
  if (topic.takes_numbers && scope.forecast && steps.length) {
    const others = partnersOf(scope).filter(({ units }) =>
      steps.some((step) => units[step] != null),
    );
    const said = [
      `the models say ${total(scope.statistical)}`,
      ...others.map(({ name, units }) => `${name} ${total(units)}`),
    ];
    const published = `It published ${total(scope.forecast)} units for ${spanOf(steps.map((step) => data.dates[step]))}`;
    sentences.push(
      topic.kind === "partner_gap" ? `${published}, where ${said.join(", ")}.` : `${published}.`,
    );
    for (const [source, text] of Object.entries(SETTLED))
      sentences.push(steps.some((step) => scope[source]?.includes(step)) && text);
  }
  return sentences.filter(Boolean).join(" ") || "It raised this for you to judge.";
}
