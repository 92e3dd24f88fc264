// All that is shown of one scope, under a topic or while browsing.
import { decisions, dropped } from "./decisions.js";
import { cleaningNote, demandChart, demandTable } from "./demand.js";
import { element, link, list, present, tag } from "./dom.js";
import { withDecisions } from "./effect.js";
import { decisionForm, placeOf } from "./form.js";
import { tidied, words } from "./format.js";
import { placesOf } from "./kinds.js";
import { DATES, longLabel } from "./periods.js";
import { isInSamePlace } from "./replacing.js";
import { describe, putBackButton, replacedNote, stageBadge, undoButton } from "./review.js";
import { scopeOf } from "./rules.js";
import { isSame } from "./scopes.js";
import { stockPlan } from "./stock.js";
import { figure, table } from "./table.js";
import { why } from "./why.js";

/** `about` is the topic whose periods matter: its own, or the one that it was opened from. */
export function detail(scope, topic, about = topic) {
  const [picture, numbers] = [tag("div"), tag("div")];
  const show = (all) => {
    if (!scope.forecast) return;
    const decided = withDecisions(scope, all);
    picture.replaceChildren(demandChart(scope, decided, about ? placesOf(about) : []));
    numbers.replaceChildren(...demandTable(scope, decided));
  };
  show(decisions());
  const form = decisionForm(scope, topic, show, about);
  if (form) form.append(...made(scope, topic));
  const isAboutStock = !scope.forecast || (topic && !topic.takes_numbers && topic.series > 0);
  const plan = stockPlan(scope);
  return present(
    isAboutStock
      ? [plan, form, scope.forecast && tag("h3", "Sales and forecast"), picture, numbers]
      : [picture, form, numbers, why(scope), topic ? [] : plan],
  );
}

/** The decisions on this scope, wherever they were made, and the last that was undone here. */
function made(scope, topic) {
  const isHere = (one) => isInSamePlace(one, placeOf(scope, topic));
  const isOnScope = (one) =>
    one.action === "override" && scopeOf(one) && isSame(scopeOf(one), scope);
  const line = (style, badge, decision, ...rest) =>
    element(
      style,
      { tabIndex: -1 },
      badge,
      ` ${describe(decision)}${decision.reason && `: ${decision.reason}`} `,
      ...rest,
    );
  const undone = dropped().findLast((one) => one.is_undone && isHere(one));
  return present([
    decisions()
      .filter((one) => isHere(one) || isOnScope(one))
      .map((one) =>
        line(
          "div.saved",
          stageBadge(one),
          one,
          undoButton(one),
          " ",
          link("#decisions", "Download…"),
          replacedNote(one),
        ),
      ),
    undone && line("div.undone", tag("span.badge", "Undone"), undone, putBackButton(undone)),
  ]);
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
    return [
      words(name),
      figure(weight, () => [bar, `${Math.round(100 * weight)}%`]),
      figure(error),
    ];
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
