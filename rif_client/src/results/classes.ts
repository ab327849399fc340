import colorbrewer from "colorbrewer";
import { ckmeans, mean, quantileSorted, standardDeviation } from "simple-statistics";
import type { Schemas } from "../api/client";
import { fixed } from "../ui/format";

export type Method = Schemas["Symbology"]["method"];

/** What a user chooses. `breaks` count only with the method "manual". */
export interface Styling {
  field: string;
  method: Method;
  classes: number;
  scheme: string;
  reversed: boolean;
  fade: boolean;
  breaks: number[];
}

/** A value equal to a break belongs to the class above it. */
export interface Classes {
  breaks: number[];
  colours: string[];
  labels: string[];
}

export const METHODS: [Method, string][] = [
  ["risk", "Relative risk, fixed"],
  ["probability", "Probability, fixed"],
  ["quantile", "Quantile"],
  ["equal_interval", "Equal interval"],
  ["jenks", "Jenks natural breaks"],
  ["standard_deviation", "Standard deviation"],
  ["atlas_risk", "Atlas relative risk"],
  ["atlas_probability", "Atlas probability"],
  ["manual", "My own breaks"],
];

const FIXED: Partial<Record<Method, number[]>> = {
  risk: [0.5, 0.67, 0.77, 0.87, 0.95, 1.05, 1.15, 1.3, 1.5, 2],
  probability: [0.05, 0.2, 0.8, 0.95],
  atlas_risk: [0.68, 0.76, 0.86, 0.96, 1.07, 1.2, 1.35, 1.51],
  atlas_probability: [0.2, 0.81],
};

export const takesClassCount = (method: Method) => ["quantile", "equal_interval", "jenks"].includes(method);
export const SCHEMES = [
  ...colorbrewer.schemeGroups.diverging,
  ...colorbrewer.schemeGroups.sequential,
  ...colorbrewer.schemeGroups.singlehue,
];

export function usualStyling(field: string, kind: Schemas["FieldInfo"]["kind"] | undefined): Styling {
  const shared = { field, classes: 7, fade: false, breaks: [] };
  if (kind === "risk" || kind === "probability") return { ...shared, method: kind, scheme: "PuOr", reversed: true };
  return { ...shared, method: "quantile", scheme: "YlGnBu", reversed: false };
}

function breaksOf(styling: Styling, values: Float64Array): number[] {
  const given = styling.method === "manual" ? styling.breaks : FIXED[styling.method];
  if (given) return [...new Set(given)].sort((one, other) => one - other).slice(0, 10);
  const sorted = Array.from(values.filter(Number.isFinite).sort());
  const [least, most] = [sorted[0], sorted.at(-1)];
  if (least === undefined || most === undefined) return [];
  const shares = Array.from({ length: styling.classes - 1 }, (_, number) => (number + 1) / styling.classes);
  let breaks: number[];
  if (styling.method === "quantile") breaks = shares.map((share) => quantileSorted(sorted, share));
  else if (styling.method === "equal_interval") breaks = shares.map((share) => least + share * (most - least));
  else if (styling.method === "jenks") {
    // Evenly spaced order statistics give the same breaks to the eye, in a fraction of the time.
    const sample = sorted.filter(
      (_, rank) => rank % Math.ceil(sorted.length / 6000) === 0 || rank === sorted.length - 1,
    );
    breaks = ckmeans(sample, Math.min(styling.classes, new Set(sample).size)).map((group) => group[0] as number);
  } else return least === most ? [] : [-2, -1, 1, 2].map((steps) => mean(sorted) + steps * standardDeviation(sorted));
  return [...new Set(breaks)].filter((value) => value > least);
}

/** Where ColorBrewer has no scale of that length, its longest is interpolated. */
export function coloursOf(scheme: string, count: number, reversed: boolean): string[] {
  const scales =
    (colorbrewer as unknown as Record<string, Record<number, string[]>>)[SCHEMES.includes(scheme) ? scheme : "PuOr"] ??
    {};
  const anchors = scales[count] ?? scales[count < 3 ? 3 : 9] ?? [];
  const colours = Array.from({ length: count }, (_, number) => {
    const place = (count === 1 ? 0.5 : number / (count - 1)) * (anchors.length - 1);
    const [low = "", high = ""] = [anchors[Math.floor(place + 1e-9)], anchors[Math.ceil(place - 1e-9)]];
    const part = (at: number) => {
      const [from, to] = [parseInt(low.slice(at, at + 2), 16), parseInt(high.slice(at, at + 2), 16)];
      return Math.round(from + (to - from) * (place % 1))
        .toString(16)
        .padStart(2, "0");
    };
    return `#${part(1)}${part(3)}${part(5)}`;
  });
  return reversed ? colours.reverse() : colours;
}

export function labelsOf(breaks: number[]): string[] {
  if (!breaks.length) return ["all values"];
  let digits = breaks.every((value) => Number.isInteger(value) || Math.abs(value) >= 1000) ? 0 : 2;
  const clash = () => new Set(breaks.map((value) => fixed(value, digits))).size < breaks.length;
  const vanishes = () => breaks.some((value) => value !== 0 && Number(value.toFixed(digits)) === 0);
  while (digits < 15 && (clash() || vanishes())) digits++;
  const texts = breaks.map((value) => fixed(value, digits));
  return [
    `below ${texts[0]}`,
    ...texts.slice(1).map((text, number) => `${texts[number]} to ${text}`),
    `${texts.at(-1)} and above`,
  ];
}

export function classify(styling: Styling, values: Float64Array): Classes {
  const breaks = breaksOf(styling, values);
  return { breaks, colours: coloursOf(styling.scheme, breaks.length + 1, styling.reversed), labels: labelsOf(breaks) };
}

export function classOf({ breaks }: Classes, value: number): number {
  let number = 0;
  while (number < breaks.length && value >= (breaks[number] as number)) number++;
  return number;
}

export function writeStyling({ field, method, classes, scheme, reversed, fade, breaks }: Styling): string {
  return [
    field,
    method,
    classes,
    scheme,
    Number(reversed),
    Number(fade),
    ...(method === "manual" ? breaks : []),
  ].join();
}

export function readStyling(text: string | null): Styling | null {
  const [field, name, count, scheme = "", reversed, fade, ...breaks] = (text ?? "").split(",");
  const method = METHODS.find(([key]) => key === name)?.[0];
  if (!field || !method || !SCHEMES.includes(scheme)) return null;
  const classes = Math.min(Math.max(Math.round(Number(count)) || 7, 2), 11);
  return {
    field,
    method,
    classes,
    scheme,
    reversed: reversed === "1",
    fade: fade === "1",
    breaks: breaks.map(Number).filter(Number.isFinite),
  };
}
