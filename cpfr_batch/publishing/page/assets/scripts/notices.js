// What stands at the top: the run's warnings, and what it left out.
import { data, link, list, tag } from "./dom.js";
import { count, fullDate, number, sum, tidied, words } from "./format.js";
import { BROWSED, SERIES } from "./scopes.js";

const SHOWN = 3;

function heldBack([name, { received }]) {
  if (received === data.as_of) return [];
  const instead = received
    ? `Its last good file is from the run of ${fullDate(received)}.`
    : "It has sent no good file yet.";
  return [tag("b", `Today's file from ${name} was not used. ${instead}`)];
}

/** "partners.acme: ..." names a section of the settings, which a planner has never seen. */
function plain(warning) {
  const [, partner, table, rest] = warning.match(/^(?:partners\.([^:]+)|(\w+)): (.*)$/s) ?? [];
  return rest
    ? `${partner ? `The file from ${partner}` : `${words(table)} file`}: ${rest}`
    : warning;
}

export function notices() {
  const { rejected_rows: rejected, series_without_inventory: unstocked } = data.counts;
  const isAboutPartner = (warning) => warning.startsWith("partners.");
  const worded = (warnings) => warnings.map(tidied).map(plain);
  // What is said of a partner's file is never folded away.
  const first = [
    ...Object.entries(data.partners).flatMap(heldBack),
    ...worded(data.warnings.filter(isAboutPartner)),
  ];
  const shown = Math.max(SHOWN, first.length);
  const lines = [
    ...first,
    rejected > 0 &&
      tag(
        "span",
        `${count(rejected, "row")} of the input could not be used. `,
        link("#health", "See why."),
      ),
    unstocked > 0 &&
      `No order was made for ${count(unstocked, "series")}, as the stock file lacks them.`,
    ...worded(data.warnings.filter((warning) => !isAboutPartner(warning))),
    data.further_warnings > 0 && `manifest.json has ${number(data.further_warnings)} more.`,
  ].filter(Boolean);
  if (lines.length <= shown + 1) return lines.length ? [list(lines)] : [];
  return [
    list(lines.slice(0, shown)),
    tag(
      "details",
      tag("summary", count(lines.length - shown, "more warning")),
      list(lines.slice(shown)),
    ),
  ];
}

export function leftOut() {
  const open = sum(Object.values(data.counts.open_topics));
  const topics = data.topics.filter(({ status }) => status === "open").length;
  const series = BROWSED.filter(({ level }) => level === SERIES).length;
  const parts = [
    topics < open &&
      `the ${number(topics)} most urgent of ${count(open, "open topic")} (exceptions.xlsx lists more)`,
    series < data.counts.series &&
      `${number(series)} of ${count(data.counts.series, "series")}: those in the topics, and the largest of each group. Its sums include all series, and "cpfr explain" shows any`,
  ].filter(Boolean);
  return parts.length
    ? `This page has room for ${parts.join(", and ")}.`
    : "This page holds every series and every open topic.";
}
