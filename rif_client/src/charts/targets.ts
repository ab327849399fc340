import type { PanelProps } from "../types/studyType";
import type { Targets } from "./Chart";

/** Links a chart whose target n is the display's row n. */
export function rowTargets({ display, linking }: PanelProps, x: ArrayLike<number>, y?: ArrayLike<number>): Targets {
  const rows = (positions: number[]) =>
    positions.map((position) => display.rowAt[position] ?? -1).filter((row) => row >= 0);
  const positionOf = (row: number) => display.studyArea.positions[row] as number;
  return {
    x,
    y,
    hovered: rows(linking.hovered === null ? [] : [linking.hovered]),
    selected: rows([...linking.selected]),
    onHover: (row) => linking.hover(row === null ? null : positionOf(row)),
    onPick: (row) => linking.pick(positionOf(row)),
  };
}

export function finiteRange(values: Iterable<number>): [number, number] {
  let [least, most] = [Infinity, -Infinity];
  for (const value of values)
    if (Number.isFinite(value)) [least, most] = [Math.min(least, value), Math.max(most, value)];
  return least <= most ? [least, most] : [0, 1];
}
