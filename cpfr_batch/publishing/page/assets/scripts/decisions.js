// The planner's decisions, kept in the browser. They are a log from which nothing is deleted, so
// undoing one brings back what it replaced, and what was undone can be put back.
import { data } from "./dom.js";
import { inTurn, whatIsLeft } from "./replacing.js";
import { isOrphan, partsOf } from "./rules.js";
import { isCovered, restoring, targetsOf } from "./standing.js";

const KEY = `cpfr ${JSON.stringify([data.folder, data.title, data.as_of, data.counts.series])}`;
const listeners = [];
let isStored = true;
let state = {
  decisions: [],
  author: "",
  // The run and this browser. Its downloads are numbered, so that a run knows the latest.
  source: `${data.as_of} ${Math.random().toString(36).slice(2, 10)}`,
  // The decisions in each download, as text.
  files: [],
  // Each target that a download has touched, the decision that makes it what it was, and its topic.
  sent: [],
};

// Another tab may have the same page open.
function load() {
  try {
    if (isStored) state = { ...state, ...JSON.parse(localStorage.getItem(KEY)) };
  } catch {
    isStored = false;
  }
}

function change(changes) {
  load();
  state = { ...state, ...changes() };
  try {
    localStorage.setItem(KEY, JSON.stringify(state));
  } catch {
    isStored = false;
  }
  for (const listener of listeners) listener({ isOwn: true });
}

const logged = () => state.decisions.map((decision, place) => ({ ...decision, place }));
const asText = (decision) => JSON.stringify([decision.place, decision.periods]);

export const decisions = () => inTurn(logged().filter(({ is_undone: isUndone }) => !isUndone));
export const withDecision = (later) => inTurn([...decisions(), later]);
export const displacedBy = (later) =>
  decisions().filter((earlier) => whatIsLeft(earlier, later) !== earlier);
export const author = () => state.author;
export const survivesReload = () => isStored;
export const onChange = (listener) => listeners.push(listener);
export const isDownloaded = () =>
  String(decisions().map(asText)) === String(state.files.at(-1) ?? []);

/** Those that were replaced or undone, and have not been put back. */
export function dropped() {
  const standing = new Set(decisions().map(({ place }) => place));
  const putBack = new Set(state.decisions.map(({ copy_of: place }) => place));
  return logged().filter(({ place }) => !standing.has(place) && !putBack.has(place));
}

/** "Saved", "Downloaded" or "Applied". */
export function stageOf(decision) {
  const isIn = (file) => file?.includes(asText(decision));
  if (!isIn(state.files.at(-1))) return "Saved";
  return isIn(state.files[data.downloads[state.source] - 1]) ? "Applied" : "Downloaded";
}

/** A run may have had an earlier download, so a file also restores what has since been undone. */
export function restorations(all) {
  const targets = all.flatMap(targetsOf);
  // What those act on can no longer be worked out, and they have not been undone.
  const orphans = all.filter(isOrphan).map(({ topic }) => topic);
  return state.sent
    .filter(([, , topic]) => !orphans.includes(topic))
    .filter(([target]) => !isCovered(target, targets))
    .map(([, restoration]) => restoration);
}

/** The later overrides within a withdrawn range, which are given again so that they stay. */
function spared(all) {
  const within = all.flatMap((one) => (one.spares ?? []).map((kept) => [one, kept]));
  return within
    .filter(([one, kept]) => {
      const others = all.filter((other) => other !== one);
      return !isCovered(targetsOf(kept)[0], others.flatMap(targetsOf));
    })
    .map(([, kept]) => kept);
}

/** All that a download of those decisions would hold, each with one action. */
export function contentsOf(all) {
  const isCarriedByRuns = (one) => isOrphan(one) && stageOf(one) === "Applied";
  const given = all.filter((one) => !isCarriedByRuns(one));
  return [...restorations(all), ...spared(all), ...given.flatMap(partsOf)];
}

/** Notes that the decisions are being downloaded, and returns them with the file's stamp. */
export function nextDownload() {
  change(() => {
    const sent = new Map(state.sent.map((entry) => [JSON.stringify(entry[0]), entry]));
    for (const one of [...decisions(), ...spared(decisions())]) {
      for (const target of targetsOf(one)) {
        const key = JSON.stringify(target);
        if (!sent.has(key)) sent.set(key, [target, restoring(target), one.topic ?? null]);
      }
    }
    return { files: [...state.files, decisions().map(asText)], sent: [...sent.values()] };
  });
  return { contents: contentsOf(decisions()), stamp: `${state.source} ${state.files.length}` };
}

export function decide(decision) {
  change(() => ({
    decisions: [
      ...state.decisions,
      { ...decision, replaces: displacedBy(decision).map(({ place }) => place) },
    ],
    author: decision.author ?? state.author,
  }));
}

export const replacedBy = ({ replaces = [] }) => replaces.map((place) => state.decisions[place]);
export const putBack = (decision) =>
  decide({ ...decision, is_undone: false, copy_of: decision.place });

export function undo({ place }) {
  change(() => ({
    decisions: state.decisions.with(place, { ...state.decisions[place], is_undone: true }),
  }));
}

addEventListener("storage", ({ key }) => {
  if (key !== KEY) return;
  load();
  for (const listener of listeners) listener({ isOwn: false });
});
load();
