import { useState, type FC, type ReactNode } from "react";
import { hasValues } from "../api/table";
import type { PanelProps } from "../types/studyType";
import { Select } from "../ui/controls";
import { Histogram } from "./Histogram";
import { Funnel, RiskAndProbability } from "./Scatter";

type Offered = readonly [title: string, chart: FC<PanelProps & { controls?: ReactNode }>, needs?: string];

const USUAL: Offered[] = [
  ["Histogram", Histogram],
  ["Funnel plot", Funnel, "relative_risk"],
  ["Risk and probability", RiskAndProbability, "posterior_probability"],
];

/** One panel that can show any of several charts: a type's `own`, and then the usual ones that it has the columns for. */
export function AreaCharts({ own = [], ...panel }: PanelProps & { own?: Offered[] }) {
  const offered = [...own, ...USUAL].filter(([, , needs]) => !needs || hasValues(panel.display.table, needs));
  const [wanted, setTitle] = useState("");
  const [title, Shown] = offered.find(([each]) => each === wanted) ?? (offered[0] as Offered);
  return (
    <Shown
      {...panel}
      controls={
        <Select
          label="Chart"
          value={title}
          options={offered.map(([each]) => [each, each] as const)}
          onChange={setTitle}
        />
      }
    />
  );
}
