// All that is shown of one scope, under a topic or while browsing.
import { decisions, decisionsOn } from "./decisions.js";
import { cleaningNote, demandChart, demandTable } from "./demand.js";
import { element, link, list, present, table, tag } from "./dom.js";
import { withDecisions } from "./effect.js";
import { decisionForm } from "./form.js";
import { number, tidied, words } from "./format.js";
import { placesOf } from "./kinds.js";
import { DATES, longLabel } from "./periods.js";
import { describe, undoButton } from "./review.js";
import { stockPlan } from "./stock.js";

export function detail(scope, topic) {
  const [figure, numbers] = [tag("div"), tag("div")];
  const show = (all) => {
    if (!scope.forecast) return;
    const decided = withDecisions(scope, all);
    figure.replaceChildren(demandChart(scope, decided, topic ? placesOf(topic) : []));
    numbers.replaceChildren(...demandTable(scope, decided));
  };
  show(decisions());
  const form = decisionForm(scope, topic, show);
  if (form) form.append(...made(scope, topic));
  const isAboutStock = !scope.forecast || (topic && !topic.takes_numbers && topic.series > 0);
  const plan = stockPlan(scope);
  return present(
    isAboutStock
      ? [plan, form, scope.forecast && tag("h3", "Sales and forecast"), figure, numbers]
      : [figure, form, numbers, topic ? [] : plan],
  );
}

function made(scope, topic) {
  return decisionsOn(scope, topic).map((decision) => {
    const text = `${describe(decision)}${decision.reason && `: ${decision.reason}`} `;
    return element(
      "p.saved",
      { tabIndex: -1 },
      tag("span.badge.decided", "Saved"),
      " ",
      text,
      undoButton(decision),
      " ",
      link("#decisions", "Download…"),
    );
  });
}

export function exceptionNotes({ notes }) {
  return notes
    ? list(
        notes.map(
          ([message, resolution]) => tidied(message) + (resolution ? ` (${resolution})` : ""),
        ),
      )
    : null;
}

/** How one series' forecast was made. */
export function workings({ weights, cleanings }) {
  const rows = weights?.map(([name, weight, error]) => {
    const bar = tag("span.bar");
    bar.style.width = `${Math.max(0, Math.min(1, weight)) * 100}px`;
    return [words(name), tag("span", bar, `${Math.round(100 * weight)}%`), number(error)];
  });
  const cleaned = cleanings?.map((cell) => `${longLabel(DATES[cell[0]])}: ${cleaningNote(cell)}`);
  return present([
    cleaned && tag("details", tag("summary", "What was cleaned"), list(cleaned)),
    rows &&
      tag(
        "details",
        tag("summary", "Who has what say in this forecast"),
        table(["Model or partner", "Weight", "Usual error, in units"], rows),
      ),
  ]);
}
