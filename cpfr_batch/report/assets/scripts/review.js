// The list of the planner's decisions, and the way to the next run.
import { decisions, isDownloaded, scopeOf, survivesReload, undo } from "./decisions.js";
import { button, element, link, section, table, tag } from "./dom.js";
import { download, FILE_NAME } from "./download.js";
import { number } from "./format.js";
import { spanOf } from "./periods.js";
import { addressOf } from "./scopes.js";

export function describe({ action, periods, partner }) {
  if (action !== "override") return action === "accept" ? "Accepted" : "Override withdrawn";
  const [{ units, percent }] = Object.values(periods);
  const amount =
    units == null ? `${percent > 0 ? "+" : ""}${percent}%` : `${number(units)} units each`;
  return `${partner ? `${partner}'s number` : amount}, for ${spanOf(Object.keys(periods).sort())}`;
}

export const undoButton = (decision) => button("button.quiet", "Undo", () => undo(decision));

export function decisionsView() {
  const rows = decisions().map((decision) => {
    const scope = scopeOf(decision);
    const name = scope
      ? link(decision.topic ? `#topics/${decision.topic}` : addressOf(scope), decision.name)
      : decision.name;
    return [name, describe(decision), decision.reason, decision.author, undoButton(decision)];
  });
  const kept = survivesReload()
    ? "They are kept in this browser, and reach no run until you download them."
    : "This browser keeps nothing, so download them before you close the page.";
  return section(
    "Your decisions",
    table(["For", "Decision", "Reason", "By", ""], rows, {
      name: "table.prose",
      otherwise: "None yet. Open a topic, and decide under its chart.",
    }),
    rows.length > 0 && [
      tag(
        "div.row",
        element("button.main", { id: "download", onclick: download }, "Download decisions"),
      ),
      element("p", { role: "status" }, isDownloaded() ? `Downloaded as ${FILE_NAME}.` : kept),
      tag(
        "p",
        "Give the file to the next run: ",
        tag("code", `--overrides ${FILE_NAME}`),
        ". That run carries the decisions on by itself.",
      ),
    ],
  );
}
