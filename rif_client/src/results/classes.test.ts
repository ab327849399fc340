import { expect, test } from "vitest";
import { tableOf, toCsv } from "../api/table";
import { poissonLimits } from "../charts/poisson";
import { numberFilter, sortedRows } from "../ui/filters";
import { classify, classOf, coloursOf, labelsOf, readStyling, usualStyling, writeStyling } from "./classes";

const classesOf = (method, classes, values) =>
  classify({ ...usualStyling("x", "number"), method, classes }, Float64Array.from(values));

test("each method puts its breaks where arithmetic does, and ignores empty values", () => {
  expect(classesOf("equal_interval", 4, [0, NaN, 8]).breaks).toEqual([2, 4, 6]);
  expect(classesOf("quantile", 2, [1, 2, 3, 10]).breaks).toEqual([2.5]);
  expect(classesOf("jenks", 3, [1, 2, 10, 11, 30, 31]).breaks).toEqual([10, 30]);
  expect(classesOf("standard_deviation", 9, [4, 6]).breaks).toEqual([3, 4, 6, 7]);
});

test("tied breaks merge, and labels keep enough digits to differ", () => {
  const tied = classesOf("quantile", 5, [0, 0, 0, 0, 0, 0, 0, 1, 1, 1]);
  expect([tied.breaks, tied.colours.length]).toEqual([[1], 2]);
  expect(classesOf("jenks", 5, [3, 3]).labels).toEqual(["all values"]);
  expect(labelsOf([1.0001, 1.0004])).toEqual(["below 1.0001", "1.0001 to 1.0004", "1.0004 and above"]);
});

test("the atlas has RIF 4.0's colours, and a value on a break is in the class above", () => {
  const atlas = classify({ ...usualStyling("x", "risk"), method: "atlas_risk" }, new Float64Array());
  expect(atlas.colours[classOf(atlas, 1.07)]).toBe("#fee0b6");
  expect(atlas.colours[0]).toBe("#542788");
  expect(new Set(coloursOf("Blues", 11, false)).size).toBe(11);
});

test("a symbology survives the address, and a mangled one is ignored", () => {
  const styling = { ...usualStyling("rate", "number"), method: "manual", breaks: [0.5, 1e-7] };
  expect(readStyling(writeStyling(styling))).toEqual(styling);
  expect(readStyling("rate,guess,3,PuOr")).toBeNull();
});

test("number filters, sorting and CSV", () => {
  const kept = (text) => [0.94, 1, 1.26, 2500].filter(numberFilter(text));
  expect([">1", "<=1", "1..2", "1.3", "0,9", "2,500"].map(kept)).toEqual([
    [1.26, 2500],
    [0.94, 1],
    [1, 1.26],
    [1.26],
    [0.94],
    [2500],
  ]);
  expect(numberFilter("high")).toBeNull();
  expect(sortedRows([0, 1, 2], [null, 1, 2], -1)).toEqual([2, 1, 0]);
  expect(toCsv(tableOf({ a: ["=1+1", 'x"y'], b: [-1, null] }), [0, 1])).toBe('\ufeffa,b\r\n\'=1+1,-1\r\n"x""y",\r\n');
});

test("a funnel's limits are Poisson quantiles, with no jump where the approximation takes over", () => {
  // For a mean of 10, P(X ≤ 16) = 0.97296 and P(X = 17) = 0.01276.
  expect(poissonLimits(10, 0.025)[1]).toBeCloseTo((16 + (0.975 - 0.97296) / 0.01276) / 10, 3);
  expect(poissonLimits(500.01, 0.001)[0]).toBeCloseTo(poissonLimits(500, 0.001)[0], 3);
});
