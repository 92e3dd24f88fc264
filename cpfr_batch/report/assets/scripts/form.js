// The form in which a topic or a scope is decided.
import { author, decide, displacedBy, withDecision } from "./decisions.js";
import { data, element, select, tag } from "./dom.js";
import { count, range } from "./format.js";
import { STEPS, shortLabel, stepsOf } from "./periods.js";
import { nameOf, partnersOf } from "./scopes.js";

const field = (name, text, input) => tag(name, text, input);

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
    ...(topic?.kind === "stale_override" ? [["withdraw", "Withdraw the override"]] : []),
  ];
}

/** `preview` is told what all decisions would be, as the planner types. */
export function decisionForm(scope, topic, preview) {
  const choices = choicesFor(scope, topic);
  if (!choices.length) return null;
  const own = topic ? stepsOf(topic.first, topic.last) : [];
  const periods = STEPS.map((step) => [step, shortLabel(data.dates[step])]);
  const inputs = {
    choice: select({ name: "choice" }, choices),
    amount: element("input", { name: "amount", type: "number", step: "any", max: 1e12 }),
    first: Object.assign(select({ name: "first" }, periods), { value: own[0] ?? 0 }),
    last: Object.assign(select({ name: "last" }, periods), { value: own.at(-1) ?? 0 }),
    reason: element("input", { name: "reason", maxLength: 500, pattern: ".*\\S.*" }),
    author: element("input", { name: "author", maxLength: 100, value: author() }),
  };
  const amountName = tag("span");
  const amount = field("label.brief", amountName, inputs.amount);
  const dates = [field("label", "From", inputs.first), field("label", "To", inputs.last)];
  const remark = element("p.note", { role: "status" });

  const update = (event) => {
    const choice = inputs.choice.value;
    const isNumber = !["accept", "withdraw"].includes(choice);
    if (Number(inputs.last.value) < Number(inputs.first.value)) {
      const moved = event?.target === inputs.last ? inputs.last : inputs.first;
      inputs.first.value = inputs.last.value = moved.value;
    }
    amount.hidden = inputs.amount.disabled = !["units", "percent"].includes(choice);
    amountName.textContent =
      choice === "units"
        ? `Units a ${data.period}${scope.series > 1 ? ", in all" : ""}`
        : "Percent: 20 or -15";
    Object.assign(inputs.amount, { required: true, min: choice === "units" ? 0 : -100 });
    inputs.reason.required = isNumber;
    for (const label of dates) label.hidden = !isNumber;
    const decision = decisionOf(scope, topic, inputs);
    const isEmpty = isNumber && !Object.keys(decision.periods).length;
    inputs.choice.setCustomValidity(
      isEmpty && amount.hidden ? "That partner has no number for those periods." : "",
    );
    const displaced = displacedBy(decision).map(({ name }) => name);
    remark.textContent = displaced.length
      ? `Saving this replaces ${count(displaced.length, "earlier decision")} for those periods: ${displaced.join("; ")}.`
      : "";
    if (event) preview(withDecision(decision));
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
    tag("div.row", field("label", "Decision", inputs.choice), amount, dates),
    tag(
      "div.row",
      field("label.grow", "Reason", inputs.reason),
      field("label.brief", "Your name", inputs.author),
      tag("button.main", "Save"),
    ),
    remark,
  );
  update();
  return form;
}

function decisionOf(scope, topic, inputs) {
  const choice = inputs.choice.value;
  const [reason, by] = [inputs.reason, inputs.author].map(({ value }) => value.trim());
  const decision = {
    topic: topic?.id,
    values: scope.values,
    name: nameOf(scope),
    reason,
    author: by,
  };
  if (choice === "accept" || choice === "withdraw") {
    const dates = topic ? [] : scope.open_dates.flat();
    return {
      ...decision,
      action: choice,
      periods: Object.fromEntries(dates.map((date) => [date, {}])),
    };
  }
  const partner = partnersOf(scope)[choice.split(" ")[1]];
  const typed = inputs.amount.validity.valid ? inputs.amount.valueAsNumber : null;
  const amounts = range(Number(inputs.first.value), Number(inputs.last.value)).map((step) => [
    data.dates[step],
    partner ? partner.units[step] : typed,
  ]);
  const periods = amounts
    .filter(([, value]) => value != null)
    .map(([date, value]) => [date, { [partner ? "units" : choice]: value }]);
  return {
    ...decision,
    action: "override",
    partner: partner?.name,
    periods: Object.fromEntries(periods),
  };
}
