// The form in which a topic or a scope is decided.
import { author, decide, decisionsOn, displacedBy, withDecision } from "./decisions.js";
import { data, element, link, select, tag } from "./dom.js";
import { asApplied, IS_EXACT } from "./effect.js";
import { count, range } from "./format.js";
import { PAST, STEPS, shortLabel, stepsOf } from "./periods.js";
import { nameOf, partnersOf } from "./scopes.js";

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

/** `preview` is told what all decisions would be, as the planner types. */
export function decisionForm(scope, topic, preview) {
  const choices = choicesFor(scope, topic);
  if (!choices.length)
    return (
      scope.forecast &&
      tag("p.note", "A group with no name cannot be decided as one. Go down to its products.")
    );
  const own = topic ? stepsOf(topic.first, topic.last) : [];
  const periods = STEPS.map((step) => [step, shortLabel(data.dates[step])]);
  const inputs = {
    choice: select({ name: "choice" }, choices),
    amount: element("input", {
      name: "amount",
      type: "number",
      step: "any",
      max: 1e12,
      required: true,
    }),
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
    ...decisionsOn(scope, topic).at(-1)?.typed,
  };
  for (const [name, value] of Object.entries(typed)) inputs[name].value = value;
  inputs.choice.value ||= choices[0][0];
  const amountName = tag("span");
  const amount = tag("label.brief", amountName, inputs.amount);
  const dates = [tag("label", "From", inputs.first), tag("label", "To", inputs.last)];
  const remark = element("p.note", { role: "status" });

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
    inputs.amount.min = choice === "units" ? 0 : -100;
    inputs.reason.required = choice !== "accept";
    for (const label of dates) label.hidden = choice === "accept";
    const decision = decisionOf(scope, topic, inputs);
    const isEmpty = choice.startsWith("partner") && !Object.keys(decision.periods).length;
    inputs.choice.setCustomValidity(isEmpty ? "That partner has no number for those periods." : "");
    if (!event) return;
    remark.textContent = remarksOn(decision, scope).filter(Boolean).join(" ");
    preview(withDecision(decision));
  };
  const form = element(
    "form",
    {
      oninput: (event) =>
        event.target !== inputs.reason && event.target !== inputs.author && update(event),
      onsubmit: (event) => {
        event.preventDefault();
        decide(decisionOf(scope, topic, inputs));
      },
    },
    tag("h3", "Decide"),
    tag("div.row", tag("label", "Decision", inputs.choice), amount, dates),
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

function remarksOn(decision, scope) {
  const displaced = displacedBy(decision).map(({ name }) => name);
  const isOverridden = scope.override?.some((step) => data.dates[step] in decision.periods);
  return [
    displaced.length &&
      `Saving this replaces ${count(displaced.length, "earlier decision")}: ${displaced.join("; ")}.`,
    isOverridden &&
      decision.typed.choice === "percent" &&
      "The percentage is of the forecast without the override that stands.",
    asApplied(decision).some(({ lasts }) => lasts) &&
      "A zero goes to the series that have stopped, and lasts until they sell again.",
    !IS_EXACT &&
      decision.action === "override" &&
      "Groups that hold only a part of this will not show the effect.",
  ];
}

function decisionOf(scope, topic, inputs) {
  const typed = Object.fromEntries(
    Object.entries(inputs).map(([name, { value }]) => [name, value.trim()]),
  );
  const decision = {
    topic: topic?.id,
    values: scope.values,
    name: nameOf(scope),
    reason: typed.reason,
    author: typed.author,
    typed,
  };
  if (typed.choice === "accept") {
    const dates = topic ? [] : scope.open_dates.flat();
    return {
      ...decision,
      action: "accept",
      periods: Object.fromEntries(dates.map((date) => [date, {}])),
    };
  }
  const partner = partnersOf(scope)[typed.choice.split(" ")[1]];
  const number = inputs.amount.validity.valid ? inputs.amount.valueAsNumber : null;
  const steps = range(Number(typed.first), Number(typed.last));
  // Units are not meant for the shut days within a range.
  const open = steps.filter(
    (step) => typed.choice === "percent" || !number || !scope.shut?.includes(PAST + step),
  );
  const amounts = (open.length ? open : steps).map((step) => [
    data.dates[step],
    partner ? partner.units[step] : number,
  ]);
  const periods = amounts
    .filter(([, value]) => value != null)
    .map(([date, value]) => [date, { [partner ? "units" : typed.choice]: value }]);
  return {
    ...decision,
    action: "override",
    partner: partner?.name,
    periods: Object.fromEntries(periods),
    is_by_codes: !topic || (!scope.sku_count && SETTLED_BY_ANY_OVERRIDE.includes(topic.kind)),
  };
}
