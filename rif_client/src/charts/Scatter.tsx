import * as Plot from "@observablehq/plot";
import { useCallback, useMemo, type ReactNode } from "react";
import { poissonLimits } from "./poisson";
import { allRows, numbers } from "../api/table";
import type { Display } from "../results/display";
import type { PanelProps } from "../types/studyType";
import { Chart, FAINT, INK } from "./Chart";
import { finiteRange, rowTargets } from "./targets";

/** Dots in the map's colours. Of those that would fall on the same few pixels, only one is drawn. */
function dots(display: Display, x: Float64Array, y: Float64Array, width: number, height: number) {
  const [[left, right], [low, high]] = [finiteRange(x), finiteRange(y)];
  const taken = new Set<number>();
  const rows = allRows(x).filter((row) => {
    const spot =
      Math.round(((((x[row] as number) - left) / (right - left || 1)) * width) / 2.5) * 4096 +
      Math.round(((((y[row] as number) - low) / (high - low || 1)) * height) / 2.5);
    return Number.isFinite(spot) && (x.length < 3000 || (!taken.has(spot) && taken.add(spot)));
  });
  const fill = (row: number) => (display.fills[row]?.startsWith("#") ? display.fills[row] : FAINT);
  return Plot.dot(rows, { x: (row) => x[row], y: (row) => y[row], r: 2.3, fill, stroke: INK, strokeWidth: 0.3 });
}

export function Funnel({ display, linking, controls }: PanelProps & { controls?: ReactNode }) {
  const [expected, ratio] = [numbers(display.table, "expected"), numbers(display.table, "relative_risk")];
  const plot = useCallback(
    (width: number, height: number): Plot.PlotOptions => {
      const most = finiteRange(expected)[1];
      const steps = Array.from({ length: 120 }, (_, step) => most * ((step + 1) / 120) ** 2);
      const curves = [0.025, 0.001].flatMap((tail) =>
        [0, 1].map((side) =>
          Plot.line(steps, {
            x: (mean) => mean,
            y: (mean) => poissonLimits(mean, tail)[side],
            stroke: INK,
            strokeWidth: 0.8,
            strokeDasharray: tail < 0.01 ? "3 3" : undefined,
            clip: true,
          }),
        ),
      );
      return {
        x: { label: "Expected cases", ticks: 6, domain: [0, most] },
        y: {
          label: "Relative risk, with 95% and 99.8% limits of chance",
          ticks: 5,
          domain: [0, Math.max(finiteRange(ratio)[1] * 1.05, 1.5)],
        },
        color: { type: "identity" },
        marks: [Plot.ruleY([1], { stroke: FAINT }), dots(display, expected, ratio, width, height), ...curves],
      };
    },
    [display, expected, ratio],
  );
  return (
    <Chart
      title="Funnel plot"
      caption={display.caption}
      plot={plot}
      targets={rowTargets({ display, linking }, expected, ratio)}
      controls={controls}
    />
  );
}

export function RiskAndProbability({ display, linking, controls }: PanelProps & { controls?: ReactNode }) {
  const [risk, chance] = useMemo(
    () =>
      ["smoothed_smr", "posterior_probability"].map((name) => numbers(display.table, name)) as [
        Float64Array,
        Float64Array,
      ],
    [display.table],
  );
  const plot = useCallback(
    (width: number, height: number): Plot.PlotOptions => ({
      x: { label: "Smoothed risk", type: "log", tickFormat: ".2~f", ticks: 6 },
      y: { label: "Probability that the risk is above 1", domain: [0, 1], ticks: 5 },
      color: { type: "identity" },
      marks: [
        Plot.ruleX([1], { stroke: FAINT }),
        Plot.ruleY([0.2, 0.8], { stroke: FAINT, strokeDasharray: "3 3" }),
        dots(display, risk, chance, width, height),
      ],
    }),
    [display, risk, chance],
  );
  return (
    <Chart
      title="Risk and probability"
      caption={display.caption}
      plot={plot}
      targets={rowTargets({ display, linking }, risk, chance)}
      controls={controls}
    />
  );
}
