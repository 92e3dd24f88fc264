// Reading a number as a person types it. What could mean two things draws a question.
const PLAIN = /^[+-]?(\d+([.,]\d*)?|[.,]\d+)$/;
const THOUSANDS_OR_DECIMALS = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;
const LARGEST = 1e12;

/** Returns the `value` of a "percent" or of "units", or else the `problem` with the text. */
export function typedNumber(text, kind) {
  const signed = text
    .trim()
    .replace(/^[\u2010-\u2015\u2212]/, "-")
    .replace(/(?<=\d)\s(?=\d{3}(\D|$))/g, "");
  const bare = kind === "percent" ? signed.replace(/\s*%$/, "") : signed;
  if (!PLAIN.test(bare))
    return {
      problem: `Type a number in digits, such as ${kind === "percent" ? "-12.5" : "2000"}.`,
    };
  if (THOUSANDS_OR_DECIMALS.test(bare)) {
    const [whole, short] = [bare.replace(/[.,]/, ""), String(Number(bare.replace(",", ".")))];
    const decimal = THOUSANDS_OR_DECIMALS.test(short) ? `${short}0` : short;
    return { problem: `Is ${bare} in thousands? If so type ${whole}, and if not ${decimal}.` };
  }
  const value = Number(bare.replace(",", "."));
  if (kind === "units" && /^[+-]/.test(bare))
    return { problem: "Units are the new total, and not a change. Type them with no sign." };
  if (value < -100) return { problem: "A forecast cannot fall by more than 100%." };
  return value > LARGEST ? { problem: "That number is too large." } : { value };
}
