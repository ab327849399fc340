import * as Plot from "@observablehq/plot";
import { useCallback, useMemo, type ReactNode } from "react";
import { classOf } from "../results/classes";
import type { PanelProps } from "../types/studyType";
import { Chart, INK } from "./Chart";
import { finiteRange, rowTargets } from "./targets";

const BINS = 40;

/** A bar that spans a break is cut there, so that each part has the map's colour. A click selects a bar's areas. */
export function Histogram({ display, linking, controls }: PanelProps & { controls?: ReactNode }) {
  const { values, classes, field } = display;
  const { bins, binOf } = useMemo(() => {
    const [least, most] = finiteRange(values);
    const exact = (most - least) / BINS || 1;
    const step = field.kind === "count" ? Math.ceil(exact) : exact;
    const count = Math.min(Math.floor((most - least) / step) + 1, field.kind === "count" ? Infinity : BINS);
    const made = Array.from({ length: count }, (_, number) => ({
      from: least + number * step,
      to: least + (number + 1) * step,
      rows: [] as number[],
    }));
    const find = (value: number) =>
      value >= least && value <= least + count * step + 1e-9
        ? made[Math.min(Math.floor((value - least) / step), count - 1)]
        : undefined;
    values.forEach((value, row) => find(value)?.rows.push(row));
    return { bins: made, binOf: find };
  }, [values, field.kind]);

  const plot = useCallback((): Plot.PlotOptions => {
    const parts = bins.flatMap(({ from, to, rows }) => {
      const edges = [from, ...classes.breaks.filter((value) => value > from && value < to), to];
      return edges.slice(1).map((end, number) => ({ start: edges[number] as number, end, count: rows.length }));
    });
    return {
      x: { label: field.label, ticks: 6 },
      y: { label: "Areas", grid: true, ticks: 4 },
      color: { type: "identity" },
      marks: [
        Plot.rectY(parts, {
          x1: "start",
          x2: "end",
          y: "count",
          fill: (part) => classes.colours[classOf(classes, part.start)],
        }),
        Plot.rectY(bins, {
          x1: "from",
          x2: "to",
          y: (bin) => bin.rows.length,
          stroke: INK,
          strokeOpacity: 0.4,
          strokeWidth: 0.5,
        }),
        Plot.ruleY([0]),
      ],
    };
  }, [bins, classes, field]);

  const selectBar = (value: number) =>
    linking.select(binOf(value)?.rows.map((row) => display.studyArea.positions[row] as number) ?? []);
  const targets = { ...rowTargets({ display, linking }, values), onPick: undefined };
  return (
    <Chart
      title="Histogram"
      caption={display.caption}
      plot={plot}
      targets={targets}
      onClickAt={selectBar}
      controls={controls}
    />
  );
}
