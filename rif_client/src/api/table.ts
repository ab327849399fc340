import { answer, type Schemas } from "./client";

export type Cell = string | number | boolean | null;

/** Held by column, which is what keeps 35,000 rows quick. */
export interface Table {
  length: number;
  names: string[];
  columns: Record<string, Cell[]>;
}

export const BY_COLUMN = { layout: "columns", digits: 9 } as const;

export function tableOf(columns: Record<string, Cell[]>): Table {
  return { length: Object.values(columns)[0]?.length ?? 0, names: Object.keys(columns), columns };
}

export async function table(request: Promise<{ data?: Schemas["TableAnswer"] | unknown }>) {
  const page = (await answer(request)) as Schemas["TableAnswer"];
  return { ...tableOf(page.columns as Record<string, Cell[]>), total: page.total, more: page.more };
}

const asNumbers = new WeakMap<Cell[], Float64Array>();

/** NaN stands for an empty cell, and for every cell of a column that is not there. */
export function numbers(source: Table, name: string): Float64Array {
  const cells = source.columns[name];
  if (!cells) return new Float64Array(source.length).fill(NaN);
  let values = asNumbers.get(cells);
  if (!values) {
    values = new Float64Array(cells.length);
    for (let row = 0; row < cells.length; row++)
      values[row] = typeof cells[row] === "number" ? (cells[row] as number) : NaN;
    asNumbers.set(cells, values);
  }
  return values;
}

export const cell = (source: Table, name: string, row: number): Cell => source.columns[name]?.[row] ?? null;
export const numberAt = (source: Table, name: string, row: number): number => numbers(source, name)[row] ?? NaN;
export const textAt = (source: Table, name: string, row: number): string => String(cell(source, name, row) ?? "");
export const hasValues = (source: Table, name: string) =>
  source.columns[name]?.some((value) => value !== null) ?? false;
export const allRows = (source: { length: number }) => Array.from({ length: source.length }, (_, row) => row);

export function records(source: Table): Record<string, Cell>[] {
  return allRows(source).map((row) => Object.fromEntries(source.names.map((name) => [name, cell(source, name, row)])));
}

/** The table with these rows, in this order. A row of -1 is empty. */
export function takeRows(source: Table, rows: number[]): Table {
  return tableOf(Object.fromEntries(source.names.map((name) => [name, rows.map((row) => cell(source, name, row))])));
}

/** Text that a spreadsheet would take for a formula gets an apostrophe in front. */
export function toCsv(source: Table, rows: number[]): string {
  const write = (value: Cell) => {
    if (typeof value !== "string") return String(value ?? "");
    const text = /^[=+\-@\t\r]/.test(value) && !/^-\d+(\.\d+)?$/.test(value) ? `'${value}` : value;
    return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  const lines = [source.names, ...rows.map((row) => source.names.map((name) => cell(source, name, row)))];
  return "\ufeff" + lines.map((line) => line.map(write).join(",") + "\r\n").join("");
}
