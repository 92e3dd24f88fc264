// The run's periods. A "step" counts from the first one ahead, and a "place" from the first shown.
import { data } from "./dom.js";
import { day, fullDate, month, weekday } from "./format.js";

export const PAST = data.past_dates.length;
export const DATES = [...data.past_dates, ...data.dates];
export const STEPS = data.dates.map((_, step) => step);
// In days, the same weekday a year before.
export const YEAR = { day: 364, week: 52, month: 12 }[data.period];
export const RECENT = Math.max(
  { day: 56, week: 26, month: 18 }[data.period],
  Math.min(STEPS.length * 2, YEAR / 4),
);

export const shortLabel = { day: weekday, week: day, month }[data.period];
export const longLabel = data.period === "month" ? month : fullDate;
export const stepsOf = (first, last) =>
  STEPS.filter((step) => first <= data.dates[step] && data.dates[step] <= last);
export const yearBefore = (scope, place) => scope.sold?.[place - YEAR] ?? null;

export function spanOf(dates) {
  const [first, last] = [dates[0], dates.at(-1)].map(longLabel);
  if (data.period === "week")
    return first === last ? `the week of ${first}` : `the weeks of ${first} to ${last}`;
  return first === last ? first : `${first} to ${last}`;
}
