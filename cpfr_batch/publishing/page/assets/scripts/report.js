// The run's page. The address says which view is shown, so that Back and Reload work.
import { browseView } from "./browse.js";
import { decisions, isDownloaded, onChange } from "./decisions.js";
import { byId, data, present } from "./dom.js";
import { count, fullDate } from "./format.js";
import { healthView } from "./health.js";
import { leftOut, notices } from "./notices.js";
import { ordersView } from "./orders.js";
import { spanOf } from "./periods.js";
import { decisionsView } from "./review.js";
import { topicsView } from "./topics.js";

const VIEWS = new Map(
  Object.entries({
    topics: topicsView,
    browse: browseView,
    ...(data.orders && { orders: ordersView }),
    decisions: decisionsView,
    health: healthView,
  }),
);

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return "";
  }
}

function showCount() {
  const [made, waiting] = [decisions().length, isDownloaded() ? "" : " to download"];
  byId("decided-count").textContent = made || waiting ? `(${made || "changes"}${waiting})` : "";
}

function show() {
  const [asked, chosen = ""] = location.hash.slice(1).split("/");
  const name = VIEWS.has(asked) ? asked : "topics";
  for (const tab of document.querySelectorAll("header a"))
    tab.ariaCurrent = tab.hash === `#${name}` ? "page" : "false";
  showCount();
  byId("view").replaceChildren(...present([VIEWS.get(name)(decoded(chosen))]));
}

document.title = `${data.title}, ${fullDate(data.as_of)}`;
byId("title").textContent = data.title;
byId("subtitle").textContent =
  `Sales up to ${fullDate(data.as_of)} · ${count(data.counts.series, "series")} · forecast for ${spanOf(data.dates)}`;
byId("notices").append(...notices());
byId("notices").hidden = !byId("notices").children.length;
if (!data.orders) document.querySelector('header a[href="#orders"]').remove();
byId("bound").textContent = leftOut();
// Back returns to the place on the page from which a link was followed.
addEventListener("click", ({ target }) => target.closest("a") && history.replaceState(scrollY, ""));
addEventListener("hashchange", () => {
  show();
  if (history.state != null) return scrollTo(0, history.state);
  if (!location.hash.includes("/")) return;
  document.querySelector("#view h2[tabindex]")?.focus({ preventScroll: true });
  if (byId("view").getBoundingClientRect().top < 0) byId("view").scrollIntoView();
});
onChange(({ isOwn }) => {
  if (!isOwn) return document.querySelector("form.edited") ? showCount() : show();
  show();
  (
    [...document.querySelectorAll(".saved")].at(-1) ??
    document.querySelector("#download, form select")
  )?.focus();
});
show();
