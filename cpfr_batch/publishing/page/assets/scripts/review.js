// The planner's decisions, the way to the next run, and the overrides that stand.
import {
  author,
  decide,
  decisions,
  isDownloaded,
  scopeOf,
  survivesReload,
  undo,
} from "./decisions.js";
import { button, data, element, link, section, table, tag } from "./dom.js";
import { download, FILE_NAME } from "./download.js";
import { number } from "./format.js";
import { spanOf } from "./periods.js";
import { addressOf, topicWith } from "./scopes.js";
import { STANDING, withdrawalOf } from "./standing.js";

export function describe({ action, periods, partner }) {
  if (action === "accept") return "Accepted";
  const span = spanOf(Object.keys(periods).sort());
  if (action === "withdraw") return `Override withdrawn, for ${span}`;
  const [{ units, percent }] = Object.values(periods);
  const amount =
    units == null
      ? `${percent > 0 ? "+" : ""}${percent}%`
      : `${number(units)} units a ${data.period} in all`;
  return `${partner ? `${partner}'s number` : amount}, for ${span}`;
}

export const undoButton = (decision) => button("button.quiet", "Undo", () => undo(decision));

function listing(shown, action, otherwise) {
  const rows = shown.map((decision) => {
    const scope = scopeOf(decision);
    const address = topicWith(decision.topic)
      ? `#topics/${decision.topic}`
      : scope && addressOf(scope);
    return [
      address ? link(address, decision.name) : decision.name,
      describe(decision),
      decision.reason,
      decision.author,
      action(decision),
    ];
  });
  return table(["For", "Decision", "Reason", "By", ""], rows, { name: "table.prose", otherwise });
}

export function decisionsView() {
  const kept = survivesReload()
    ? "They are kept in this browser, and reach no run until you download them."
    : "This browser keeps nothing, so download them before you close the page.";
  const withdraw = (override) =>
    button("button.quiet", "Withdraw", () => decide(withdrawalOf(override, author())));
  const ahead = STANDING.filter(({ periods }) => Object.keys(periods).length);
  return [
    section(
      "Your decisions",
      listing(decisions(), undoButton, "None yet. Open a topic, and decide under its chart."),
      decisions().length > 0 && [
        tag(
          "div.row",
          element("button.main", { id: "download", onclick: download }, "Download decisions"),
        ),
        element("p", { role: "status" }, isDownloaded() ? `Downloaded as ${FILE_NAME}.` : kept),
        tag(
          "p",
          "Give the file to the next run: ",
          tag("code", `--overrides ${FILE_NAME}`),
          ". It takes the place of any that you downloaded from this page before.",
        ),
        tag(
          "p.note",
          "Undo only takes a decision out of the file. Once a run has applied it, withdraw it among the overrides that stand.",
        ),
      ],
    ),
    data.counts.overrides > 0 &&
      section(
        "Overrides that stand",
        listing(ahead, withdraw, "None is for the periods of this forecast."),
        data.counts.overrides > STANDING.length &&
          tag(
            "p.note",
            `These are the latest of ${number(data.counts.overrides)}. exceptions.xlsx lists more.`,
          ),
      ),
  ];
}
