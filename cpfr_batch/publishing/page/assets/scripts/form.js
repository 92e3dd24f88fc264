// The form in which a topic or a scope is decided.
import { author, decide, decisions, displacedBy, withDecision } from "./decisions.js";
import { data, element, link, select, tag } from "./dom.js";
import { IS_EXACT, withDecisions } from "./effect.js";
import { number, range, sum } from "./format.js";
import { PAST, STEPS, shortLabel, spanOf, stepsOf } from "./periods.js";
import { isInSamePlace, whatIsLeft } from "./replacing.js";
import { named } from "./review.js";
import { holdsAt, rulesOf, scopeOf } from "./rules.js";
import { contains, keyOf, nameOf, partnersOf, scopeWith, topicWith } from "./scopes.js";
import { typedNumber } from "./typed.js";

// Up to this many periods are shown back one by one.
const MAX_LISTED = 4;
// An override settles these by itself. Without the topic's id, it outlasts the topic.
const SETTLED_BY_ANY_OVERRIDE = ["partner_gap", "forecast_change"];

function choicesFor(scope, topic) {
  // A blank in the file means all, so a group with no value cannot be named.
  const takesNumbers = topic
    ? topic.takes_numbers
    : scope.forecast && !Object.values(scope.values).includes(null);
  const numbers = [
    ["percent", "Change by a percentage"],
    ["units", "Set the units"],
    ...partnersOf(scope).map(({ name }, index) => [`partner ${index}`, `Take ${name}'s number`]),
  ];
  return [
    ...(topic || scope.open_dates ? [["accept", "Accept as it is"]] : []),
    ...(takesNumbers ? numbers : []),
  ];
}

/** The place of a decision that is made here. One series is named in full, as that comes first. */
export function placeOf(scope, topic) {
  const { sku, store } = scope.common;
  const isOneSeries = scope.series === 1 && "sku" in scope.values;
  const series = isOneSeries && scopeWith(keyOf({ values: { sku, store } }));
  return { topic: topic?.id, values: (series || scope).values };
}

/**
 * `preview` is told what all decisions would be, as the planner types. `about` is the topic whose
 * periods the form starts with.
 */
export function decisionForm(scope, topic, preview, about = topic) {
  const choices = choicesFor(scope, topic);
  if (!choices.length)
    return (
      scope.forecast &&
      tag("p.note", "A group with no name cannot be decided as one. Go down to its products.")
    );
  const own = about ? stepsOf(about.first, about.last) : [];
  const periods = STEPS.map((step) => [step, shortLabel(data.dates[step])]);
  const inputs = {
    choice: select({ name: "choice" }, choices),
    // A browser's own field for numbers drops the characters that it does not expect.
    amount: element("input", { name: "amount", autocomplete: "off", required: true }),
    first: select({ name: "first" }, periods),
    last: select({ name: "last" }, periods),
    reason: element("input", { name: "reason", maxLength: 500, pattern: ".*\\S.*" }),
    author: element("input", { name: "author", maxLength: 100 }),
  };
  // What was last saved here comes back, so that it can be amended.
  const typed = {
    first: own[0] ?? 0,
    last: own.at(-1) ?? 0,
    author: author(),
    ...decisions().findLast((one) => one.typed && isInSamePlace(one, placeOf(scope, topic)))?.typed,
  };
  for (const [name, value] of Object.entries(typed)) inputs[name].value = value;
  inputs.choice.value ||= choices[0][0];
  const amountName = tag("span");
  const amount = tag("label.brief", amountName, inputs.amount);
  const dates = [tag("label", "From", inputs.first), tag("label", "To", inputs.last)];
  const outcome = element("p.outcome", { role: "status" });
  const remark = tag("p.note");

  const update = (event) => {
    const choice = inputs.choice.value;
    if (Number(inputs.last.value) < Number(inputs.first.value)) {
      const moved = event?.target === inputs.last ? inputs.last : inputs.first;
      inputs.first.value = inputs.last.value = moved.value;
    }
    amount.hidden = inputs.amount.disabled = !["units", "percent"].includes(choice);
    amountName.textContent =
      choice === "units"
        ? `Units a ${data.period}${scope.series > 1 ? ", in all" : ""}`
        : "Percent: 20 or -15";
    const { problem = "" } = amount.hidden ? {} : typedNumber(inputs.amount.value, choice);
    inputs.amount.setCustomValidity(problem);
    inputs.reason.required = choice !== "accept";
    for (const label of dates) label.hidden = choice === "accept";
    const decision = decisionOf(scope, topic, inputs);
    const isEmpty = choice.startsWith("partner") && !Object.keys(decision.periods).length;
    inputs.choice.setCustomValidity(isEmpty ? "That partner has no number for those periods." : "");
    if (!event) return;
    const isFit = !problem && !isEmpty;
    outcome.classList.toggle("problem", !isFit);
    outcome.textContent = isFit
      ? outcomeOf(decision, scope)
      : inputs.choice.validationMessage || (inputs.amount.value && problem);
    remark.textContent = isFit ? remarksOn(decision, scope).filter(Boolean).join(" ") : "";
    preview(isFit ? withDecision(decision) : decisions());
  };
  const form = element(
    "form",
    {
      oninput: (event) => {
        // It keeps another tab's change from clearing the form.
        form.classList.add("edited");
        update(event);
      },
      onsubmit: (event) => {
        event.preventDefault();
        decide(decisionOf(scope, topic, inputs));
      },
    },
    tag("h3", "Decide"),
    tag("div.row", tag("label", "Decision", inputs.choice), amount, dates),
    outcome,
    tag(
      "div.row",
      tag("label.grow", "Reason", inputs.reason),
      tag("label.brief", "Your name", inputs.author),
      tag("button.main", "Save"),
    ),
    remark,
    scope.override &&
      tag("p.note", "An override stands here. ", link("#decisions", "See it, or withdraw it.")),
  );
  update();
  return form;
}

/** Shows a decision back as the numbers that a run would publish. */
function outcomeOf(decision, scope) {
  if (decision.action !== "override") return "";
  const after = withDecisions(scope, withDecision(decision)) ?? scope.forecast;
  const rules = rulesOf(decision);
  const steps = STEPS.filter((step) => rules.some((rule) => holdsAt(rule, step)));
  const parts = (steps.length > MAX_LISTED ? [steps] : steps.map((step) => [step])).map((some) => {
    const [then, now] = [after, scope.forecast].map((all) => sum(some.map((step) => all[step])));
    const dates = spanOf(some.map((step) => data.dates[step]));
    return `${number(then)} units for ${dates} (now ${number(now)})`;
  });
  return `On today's numbers, a run will publish ${IS_EXACT ? "" : "about "}${parts.join("; ")}.`;
}

function remarksOn(decision, scope) {
  const displaced = displacedBy(decision);
  const isOverridden = scope.override?.some((step) => data.dates[step] in decision.periods);
  const isMoved = (one) => {
    const [its, all] = [scopeOf(one), withDecision(decision)];
    const [now, then] = [decisions(), all].map((some) => withDecisions(its, some) ?? its.forecast);
    return acceptedSteps(one).some((step) => number(now[step]) !== number(then[step]));
  };
  const moved = decisions().filter(
    (one) => one.action === "accept" && scopeOf(one)?.forecast && isMoved(one),
  );
  return [
    displaced.length &&
      `Saving this replaces ${displaced.map((one) => partReplaced(one, decision)).join("; ")}.`,
    moved.length &&
      `It also changes what you accepted: ${moved.map(({ name }) => name).join("; ")}.`,
    decision.accepts && "A wider decision of yours would change it, so this fixes today's number.",
    scope.shut?.some((place) => data.dates[place - PAST] in decision.periods) &&
      "The plan says that it is shut in some of those periods.",
    isOverridden &&
      decision.typed.choice === "percent" &&
      "The percentage is of the forecast without the override that stands.",
    rulesOf(decision).some(({ until }) => until === data.until_it_sells) &&
      "A zero goes to the series that have stopped, and lasts until they sell again.",
    !IS_EXACT &&
      decision.action === "override" &&
      "Groups that hold only a part of this will not show the effect.",
  ];
}

function partReplaced(earlier, later) {
  const left = whatIsLeft(earlier, later)?.periods ?? {};
  const lost = Object.entries(earlier.periods).filter(([date]) => !(date in left));
  return named({ ...earlier, periods: Object.fromEntries(lost) });
}

function acceptedSteps({ topic: id, periods }) {
  const topic = topicWith(id);
  if (!topic) return STEPS.filter((step) => data.dates[step] in periods);
  const isAboutNumbers = topic.takes_numbers && data.kinds[topic.kind].is_about_periods;
  return isAboutNumbers ? stepsOf(topic.first, topic.last) : [];
}

/** An acceptance. Where wider decisions would move what it accepts, it also fixes those numbers. */
function acceptanceOf(decision, scope) {
  const accepts = decision.topic ? [] : scope.open_dates.flat();
  const periods = Object.fromEntries(accepts.map((date) => [date, {}]));
  const plain = { ...decision, action: "accept", periods, is_by_codes: false, has_codes: false };
  if (!scope.forecast) return plain;
  const all = withDecision(plain);
  const own = all.filter((one) => scopeOf(one) && contains(scope, scopeOf(one)));
  const [moved, kept] = [all, own].map((some) => withDecisions(scope, some) ?? scope.forecast);
  const fixed = acceptedSteps(plain)
    .filter((step) => number(moved[step]) !== number(kept[step]))
    .map((step) => [data.dates[step], { units: Number(kept[step].toFixed(2)) }]);
  return fixed.length ? { ...decision, periods: Object.fromEntries(fixed), accepts } : plain;
}

function decisionOf(scope, topic, inputs) {
  const typed = Object.fromEntries(
    Object.entries(inputs).map(([name, { value }]) => [name, value.trim()]),
  );
  const decision = {
    ...placeOf(scope, topic),
    action: "override",
    is_by_codes: !topic || (!scope.sku_count && SETTLED_BY_ANY_OVERRIDE.includes(topic.kind)),
    has_codes: !scope.sku_count && !data.kinds[topic?.kind]?.zero_stops_series,
    name: nameOf(scope),
    reason: typed.reason,
    author: typed.author,
    typed,
  };
  if (typed.choice === "accept") return acceptanceOf(decision, scope);
  const partner = partnersOf(scope)[typed.choice.split(" ")[1]];
  const amount = partner ? null : typedNumber(typed.amount, typed.choice).value;
  const steps = range(Number(typed.first), Number(typed.last));
  // Units are not meant for the shut days within a range.
  const open = steps.filter(
    (step) => typed.choice === "percent" || !amount || !scope.shut?.includes(PAST + step),
  );
  const periods = (open.length ? open : steps)
    .map((step) => [data.dates[step], partner ? partner.units[step] : amount])
    .filter(([, value]) => value != null)
    .map(([date, value]) => [date, { [partner ? "units" : typed.choice]: value }]);
  return { ...decision, partner: partner?.name, periods: Object.fromEntries(periods) };
}
