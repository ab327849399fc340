import { useQuery } from "@tanstack/react-query";
import { useEffect, useMemo } from "react";
import { answer, api, type Schemas } from "../api/client";
import { ofStudy, queries, useAreas, useGeographyOf, useSite, useStudyAreas, useSummary } from "../api/queries";
import { allRows, cell, hasValues, numberAt, numbers, type Table } from "../api/table";
import { OUTSIDE, paler, type Blank } from "../map/fills";
import { changeAddress, useAddress } from "../shell/address";
import { notify } from "../shell/messages";
import { studyType } from "../types";
import type { Choice, Slot, StudyType } from "../types/studyType";
import { captionLine, sexName } from "../ui/format";
import { together, type Pending } from "../ui/states";
import { classify, classOf, readStyling, usualStyling, writeStyling, type Classes, type Styling } from "./classes";

/** One study's results as one map shows them. `table` has a row for each of the study's areas. */
export interface Display extends Choice {
  kind: StudyType;
  slot: Slot;
  summary: Schemas["StudySummary"];
  geography: Schemas["GeographyView"];
  areas: Table;
  studyArea: Schemas["AreaView"];
  table: Table;
  everyPeriod: Table;
  /** The table's row for each position in the level, or -1. */
  rowAt: Int32Array;
  fields: Record<string, Schemas["FieldInfo"]>;
  mappable: Schemas["FieldInfo"][];
  field: Schemas["FieldInfo"];
  values: Float64Array;
  styling: Styling;
  classes: Classes;
  fills: string[];
  fill: (position: number) => string;
  caption: string;
  choose: (changes: Record<string, string | number | null>, how?: "push" | "replace") => void;
  restyle: (styling: Styling) => void;
}

/** The keys of the right-hand map in the address end in 2. */
export const suffixOf = (slot: Slot) => (slot === "right" ? "2" : "");

export function useDisplay(study: Schemas["StudyView"], slot: Slot): Pending<Display> {
  const { params } = useAddress();
  const suffix = suffixOf(slot);
  const kind = studyType(study.type);
  const fields = useSite().data?.fields;
  const summary = useSummary(study.id);
  const geography = useGeographyOf(study);
  const areas = useAreas(study.geography, study.geography_version, study.level);
  const studyAreas = useStudyAreas(study.id);
  const saved = useQuery({
    queryKey: ["maps", study.id],
    queryFn: () => answer(api.GET("/api/v1/studies/{study_id}/maps", ofStudy(study.id))),
  });
  const kept = saved.data?.[slot];

  const [inv, label, sex, year] = ["inv", "model", "sex", "year"].map((key) => params.get(key + suffix));
  const choice = useMemo((): Choice | undefined => {
    const all = summary.data?.investigations;
    const investigation = all?.find((each) => each.inv_id === Number(inv)) ?? all?.[0];
    const model = investigation?.models.find((each) => each.label === label) ?? investigation?.models[0];
    if (!investigation || !model) return undefined;
    const genders = investigation.genders.find((each) => each === Number(sex)) ?? investigation.genders.at(-1) ?? 3;
    return { study, investigation, model, genders, year: year ? Number(year) : null };
  }, [summary.data, study, inv, label, sex, year]);

  const rows = useQuery({
    queryKey: [
      "rows",
      study.id,
      slot,
      choice?.investigation.inv_id,
      choice?.model.label,
      choice?.genders,
      choice?.year,
    ],
    queryFn: async () => ({ choice: choice as Choice, ...(await kind.rows(choice as Choice, slot)) }),
    enabled: choice !== undefined,
    structuralSharing: false,
    // The old rows stay, with their own caption, until the new ones come.
    placeholderData: (before) => (before?.choice.study.id === study.id ? before : undefined),
  });

  const inAddress = params.get(`style${suffix}`);
  const styleText = inAddress ?? (kept && writeStyling({ ...kept, breaks: [...kept.breaks] })) ?? null;
  const display = useMemo((): Display | undefined => {
    if (!(rows.data && summary.data && geography.data && areas.data && studyAreas.data && fields && saved.isSuccess))
      return undefined;
    const { table, everyPeriod = table, period } = rows.data;
    const shown = { ...rows.data.choice, year: period?.year ?? null };
    const numeric = table.names.flatMap((name) =>
      fields[name] && fields[name].kind !== "label" ? [fields[name]] : [],
    );
    const withValues = numeric.filter((each) => hasValues(everyPeriod, each.name));
    const mappable = withValues.length ? withValues : numeric;
    const has = (name: string | undefined) => mappable.find((each) => each.name === name);
    const wanted = readStyling(styleText);
    const field = (has(wanted?.field) ??
      kind.usualFields[slot].map(has).find(Boolean) ??
      mappable[0]) as Schemas["FieldInfo"];
    const styling =
      wanted?.field === field.name
        ? wanted
        : { ...usualStyling(field.name, field.kind), ...kind.usualStyling?.[field.name] };
    const values = numbers(table, field.name);
    const classes = classify(styling, numbers(everyPeriod, field.name));
    const fills = fillsOf(table, field, styling, classes);
    const studyArea = studyAreas.data.study_area;
    const rowAt = new Int32Array(areas.data.length).fill(-1);
    studyArea.positions.forEach((position, row) => (rowAt[position] = row));
    const choose: Display["choose"] = (changes, how) =>
      changeAddress(Object.fromEntries(Object.entries(changes).map(([key, value]) => [key + suffix, value])), how);
    const about =
      period && !kind.isLasting?.(field.name)
        ? { ...shown.investigation.caption, period: `${period.label} (of ${shown.investigation.caption.period})` }
        : shown.investigation.caption;
    return {
      ...shown,
      kind,
      slot,
      summary: summary.data,
      geography: geography.data,
      areas: areas.data,
      studyArea,
      table,
      everyPeriod,
      rowAt,
      fields,
      mappable,
      field,
      values,
      styling,
      classes,
      fills,
      choose,
      fill: (position) => fills[rowAt[position] ?? -1] ?? OUTSIDE,
      caption: captionLine(about, sexName(shown.genders)),
      restyle: (next) => choose({ study: study.id, style: writeStyling(next) }),
    };
  }, [
    rows.data,
    summary.data,
    geography.data,
    areas.data,
    studyAreas.data,
    fields,
    saved.isSuccess,
    styleText,
    kind,
    slot,
    suffix,
    study.id,
  ]);

  useKeepStyling(inAddress ? display : undefined);
  return { ...together(summary, geography, areas, studyAreas, saved, rows), data: display };
}

export function fillsOf(table: Table, field: Schemas["FieldInfo"], styling: Styling, classes: Classes): string[] {
  const values = numbers(table, field.name);
  const pale = classes.colours.map((colour) => paler(colour));
  return allRows(table).map((row) => {
    const value = values[row] as number;
    if (Number.isNaN(value)) return blankOf(table, row);
    return (styling.fade && isDoubtful(table, field, row) ? pale : classes.colours)[classOf(classes, value)] as string;
  });
}

export function blankOf(table: Table, row: number): Blank {
  if (cell(table, "withheld", row) === true) return "Withheld";
  return numberAt(table, "person_years", row) === 0 ? "No population" : "No data";
}

/** A risk is doubtful where its 95% interval holds 1. */
export function isDoubtful(table: Table, field: Schemas["FieldInfo"], row: number): boolean {
  if (field.kind !== "risk" || !field.limits) return false;
  const [lower = NaN, upper = NaN] = field.limits.map((name) => numberAt(table, name, row));
  return lower <= 1 && upper >= 1;
}

/** Keeps a chosen symbology with the study, as it was drawn, for the export. */
function useKeepStyling(display: Display | undefined) {
  const symbology: Schemas["Symbology"] | undefined = display && {
    ...display.styling,
    breaks: display.classes.breaks,
    colours: display.classes.colours,
    inv_id: display.investigation.inv_id,
    model: display.model.label,
    genders: display.genders,
    year: display.year,
  };
  const [text, id, slot] = [JSON.stringify(symbology), display?.study.id, display?.slot];
  useEffect(() => {
    if (!id || !slot) return;
    const body = JSON.parse(text) as Schemas["Symbology"];
    api
      .PUT("/api/v1/studies/{study_id}/maps/{slot}", { params: { path: { study_id: id, slot } }, body })
      // Not fetched again until the screen is next opened, so that "back" still undoes the change.
      .then(() => queries.invalidateQueries({ queryKey: ["maps", id], refetchType: "none" }))
      .catch((error: Error) => notify("warning", `The symbology was not saved: ${error.message}.`));
  }, [text, id, slot]);
}
