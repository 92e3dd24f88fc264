// The planner's decisions, the way to the next run, and the decisions that stand.
import {
  author,
  decide,
  decisions,
  dropped,
  isDownloaded,
  putBack,
  replacedBy,
  restorations,
  stageOf,
  survivesReload,
  undo,
} from "./decisions.js";
import { button, data, element, link, section, tag } from "./dom.js";
import { download, FILE_NAME } from "./download.js";
import { number } from "./format.js";
import { spanOf } from "./periods.js";
import { scopeOf, spansOf } from "./rules.js";
import { addressOf, topicWith } from "./scopes.js";
import { isCovered, STANDING, takingBack, targetsOf } from "./standing.js";
import { table } from "./table.js";

function datesOf({ periods, span }) {
  if (span?.until === data.until_it_sells) return `${spanOf([span.date])}, until it sells again`;
  if (span?.until > data.until_it_sells) return `${spanOf([span.date])} and all after it`;
  return spanOf(span ? [span.date, span.until ?? span.date] : Object.keys(periods).sort());
}

export function describe(decision) {
  const { action, partner, accepts } = decision;
  if (action === "accept") return decision.span ? `Accepted, for ${datesOf(decision)}` : "Accepted";
  if (action === "reopen") return "Acceptance taken back";
  if (action === "withdraw") return `Override withdrawn, for ${datesOf(decision)}`;
  if (accepts) return `Accepted, and fixed as it is for ${datesOf(decision)}`;
  const [{ units, percent }] = spansOf(decision);
  const amount =
    units == null
      ? `${percent > 0 ? "+" : ""}${percent}%`
      : `${number(units)} units a ${data.period} in all`;
  return `${partner ? `${partner}'s number` : amount}, for ${datesOf(decision)}`;
}

export const named = (decision) => `${decision.name} (${describe(decision)})`;

// The list moves under the pointer, so the second half of a double click would hit another row.
const once = (text, act) => button("button.quiet", text, (event) => event.detail > 1 || act());
export const undoButton = (decision) => once("Undo", () => undo(decision));
export const putBackButton = (decision) => once("Put back", () => putBack(decision));

export function stageBadge(decision) {
  const stage = stageOf(decision);
  return tag(`span.badge.${stage.toLowerCase()}-stage`, stage);
}

export function replacedNote(decision) {
  const replaced = replacedBy(decision).map(named).join("; ");
  return replaced && tag("p.note", `It replaced ${replaced}. Undo brings that back.`);
}

function listing(shown, stage, action, otherwise) {
  const rows = shown.map((decision) => {
    const scope = decision.values && scopeOf(decision);
    const address = topicWith(decision.topic)
      ? `#topics/${decision.topic}`
      : scope && addressOf(scope);
    return [
      address ? link(address, decision.name) : decision.name,
      [describe(decision), replacedNote(decision)],
      decision.reason,
      decision.author,
      stage(decision),
      action(decision),
    ];
  });
  const header = ["For", "Decision", "Reason", "By", "State", ""];
  return table(header, rows, {
    name: "table.prose.cards",
    otherwise,
    codes: shown.map(({ values }) => values ?? {}),
  });
}

function wayToTheRun() {
  const kept = survivesReload()
    ? "They are kept in this browser, and reach no run until you download them."
    : "This browser keeps nothing, so download them before you close the page.";
  const onclick = (event) => event.detail > 1 || download();
  return [
    tag("div.row", element("button.main", { id: "download", onclick }, "Download decisions")),
    element("p", { role: "status" }, isDownloaded() ? `Downloaded as ${FILE_NAME}.` : kept),
    tag(
      "p",
      "Give the file to the next run: ",
      tag("code", `--overrides ${FILE_NAME}`),
      ". It takes the place of any that you downloaded from this page before.",
      restorations(decisions()).length > 0 &&
        " So it also takes back what you have undone or replaced since then.",
    ),
  ];
}

/** Those of the run's decisions with that action which no later one of them has replaced. */
function standing(action) {
  const targets = STANDING.map(targetsOf);
  const isReplaced = (index) =>
    targets.slice(index + 1).some((later) => isCovered(targets[index][0], later));
  return STANDING.filter((one, index) => one.action === action && !isReplaced(index));
}

function standingSection(title, action, verb) {
  const shown = standing(action);
  const undoings = decisions().filter(({ typed }) => !typed);
  const takeBack = (decision) => {
    const same = (one) => JSON.stringify([one.topic, one.values, one.span?.date, one.span?.until]);
    if (undoings.some((one) => same(one) === same(decision))) return "Taken back above";
    const later = shown.slice(shown.indexOf(decision) + 1);
    return once(verb, () => decide(takingBack(decision, later, author())));
  };
  const applied = () => tag("span.badge.applied-stage", "Applied");
  return shown.length > 0 && section(title, listing(shown, applied, takeBack));
}

export function decisionsView() {
  const hasFile = decisions().length + restorations([]).length > 0;
  const why = ({ is_undone: isUndone }) => (isUndone ? "Undone" : "Replaced");
  const none = "None yet. Open a topic, and decide under its chart.";
  return [
    section(
      "Your decisions",
      listing(decisions(), stageBadge, undoButton, none),
      hasFile && wayToTheRun(),
    ),
    dropped().length > 0 && section("Undone or replaced", listing(dropped(), why, putBackButton)),
    standingSection("Overrides that stand", "override", "Withdraw"),
    standingSection("Acceptances that stand", "accept", "Take back"),
    data.decisions_left_out > 0 &&
      tag(
        "p.note",
        `${number(data.decisions_left_out)} older ones are not shown. "cpfr decisions" lists them all.`,
      ),
  ];
}
