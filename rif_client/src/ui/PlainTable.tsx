import type { ReactNode } from "react";
import { useSite } from "../api/queries";
import { allRows, cell, hasValues, type Table } from "../api/table";
import { formatCell } from "./format";

export type Column<Row> = [header: string, render: (row: Row) => ReactNode, align?: "number"];

/** For short tables. Long ones go in a `Grid`. */
export function PlainTable<Row>({
  label,
  rows,
  columns,
}: {
  label: string;
  rows: readonly Row[];
  columns: Column<Row>[];
}) {
  return (
    <div className="scrolls" tabIndex={0} role="group" aria-label={label}>
      <table aria-label={label}>
        <thead>
          <tr>
            {columns.map(([header, , align]) => (
              <th key={header} scope="col" className={align}>
                {header}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row, number) => (
            <tr key={number}>
              {columns.map(([header, render, align]) => (
                <td key={header} className={align}>
                  {render(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

/** Those of the named columns that have values, with the data dictionary's labels and formats. */
export function ResultTable({ label, table, names = table.names }: { label: string; table: Table; names?: string[] }) {
  const fields = useSite().data?.fields ?? {};
  const columns = names
    .filter((name) => hasValues(table, name))
    .map((name): Column<number> => {
      const numeric = fields[name]?.kind !== "label" && table.columns[name]?.some((value) => typeof value === "number");
      return [
        fields[name]?.label ?? name,
        (row) => formatCell(cell(table, name, row), fields[name]),
        numeric ? "number" : undefined,
      ];
    });
  return <PlainTable label={label} rows={allRows(table)} columns={columns} />;
}
