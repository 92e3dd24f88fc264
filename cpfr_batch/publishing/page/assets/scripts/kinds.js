// A topic in a planner's words: its kind, its periods, and what the run did about it by itself.
import { data } from "./dom.js";
import { number, range, sum, words } from "./format.js";
import { PAST, spanOf, stepsOf } from "./periods.js";
import { partnersOf } from "./scopes.js";

const SETTLED = {
  set_aside: "A partner counted only in part, as it is far out and its record does not back that.",
  rule: "A rule of the agreement settled it.",
  frozen: "It is inside the frozen horizon, so the last run's number was kept.",
  override: "An override stands here.",
};

/** The periods that matter to a topic. */
export function placesOf({ kind, first, last }) {
  if (kind === "forecast_miss") return range(PAST - (data.period === "day" ? 7 : 1), PAST - 1);
  return data.kinds[kind].is_about_periods ? stepsOf(first, last).map((step) => PAST + step) : [];
}

export const kindName = (kind) => data.kinds[kind].title || words(kind);

/** What settled its exceptions, with how many series each did if that is not all of them. */
function settledBy({ resolutions, series }) {
  const share = (some) => (some < series ? ` (in ${some} of its ${series} series)` : "");
  return resolutions?.map((one) => `${one.resolution}${share(one.series)}.`).join(" ");
}

export function whatWasDone(topic, scope) {
  const kind = data.kinds[topic.kind];
  const steps = kind.is_about_periods ? stepsOf(topic.first, topic.last) : [];
  const total = (values) => number(sum(steps.map((step) => values[step])));
  const isOverridden = steps.some((step) => scope.override?.includes(step));
  const isAboutOther = topic.kind === "unusual_input" && (isOverridden || !topic.series);
  const usual = isAboutOther ? !topic.series && "It kept that file out." : kind.handling;
  const sentences = [(topic.status === "resolved" && settledBy(topic)) || usual];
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
