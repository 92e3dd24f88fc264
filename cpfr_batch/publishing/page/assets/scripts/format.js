// Numbers, dates and names as a person reads them.
export const sum = (values) => values.reduce((total, value) => total + (value ?? 0), 0);
export const range = (first, last) =>
  Array.from({ length: Math.max(last - first + 1, 0) }, (_, index) => first + index);

const NUMBERS = [0, 1, 2].map(
  (digits) => new Intl.NumberFormat("en", { maximumFractionDigits: digits }),
);
const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

export function number(value) {
  if (value == null) return "–";
  const size = Math.abs(value);
  return (size >= 1e7 ? COMPACT : NUMBERS[size >= 10 ? 0 : size >= 1 ? 1 : 2]).format(value);
}

export const compact = (value) => COMPACT.format(value);
export const percent = (value) =>
  Number.isFinite(value) ? `${(100 * value).toFixed(1).replace("-0.0", "0.0")}%` : "–";
export const signed = (value) =>
  (value >= 0.0005 && Number.isFinite(value) ? "+" : "") + percent(value);
export const words = (name) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");
export const count = (amount, noun) =>
  `${number(amount)} ${noun}${amount === 1 || noun === "series" ? "" : "s"}`;

/** A run's messages are also for logs, and say "3 week(s)". */
export function tidied(text) {
  return text
    .replace(
      /\b1 ([\w ]+?)\(s\)((?: \(.*?\))?) (have|are)\b/g,
      (_, noun, codes, verb) => `1 ${noun}${codes} ${verb === "are" ? "is" : "has"}`,
    )
    .replace(
      /(\d[\d,.]*) ([\w ]+?)\(s\)/g,
      (_, amount, noun) => `${amount} ${noun}${amount === "1" ? "" : "s"}`,
    )
    .replace(/(?<= )\d{4}-\d\d-\d\d(?=[ ,.:;]|$)/g, (date) =>
      Number.isNaN(Date.parse(date)) ? date : fullDate(date),
    );
}

const dateFormat = (parts) => {
  const format = new Intl.DateTimeFormat("en-GB", { ...parts, timeZone: "UTC" });
  return (iso) => format.format(new Date(iso));
};
export const day = dateFormat({ day: "numeric", month: "short" });
export const weekday = dateFormat({ weekday: "short", day: "numeric", month: "short" });
export const month = dateFormat({ month: "short", year: "numeric" });
export const fullDate = dateFormat({ day: "numeric", month: "short", year: "numeric" });
