import Feature from "ol/Feature";
import MultiLineString from "ol/geom/MultiLineString";
import VectorLayer from "ol/layer/Vector";
import VectorSource from "ol/source/Vector";
import { Circle, Fill, Stroke, Style } from "ol/style";
import { allRows, numberAt, numbers, type Table } from "../../api/table";
import { haloed, vectorLayer } from "../../map/overlays";
import type { Cells } from "../../map/rasterLayer";
import { EXCEEDANCE } from "./tables";

export const OUTLINES = [
  { level: 0.8, colour: "#0b6fa4", width: 1.4 },
  { level: 0.95, colour: "#1d2733", width: 2.4 },
];
export const CASE_COLOUR = "#c2185b";

const SIDES = [
  [1, 0],
  [-1, 0],
  [0, 1],
  [0, -1],
] as const;

/** The sides of the chosen cells that no other chosen cell shares. */
function edgesOf({ x, y, across, down }: Cells, table: Table, chosen: number[]): number[][][] {
  const key = (cell: number, east = 0, south = 0) =>
    `${numberAt(table, "column", cell) + east} ${numberAt(table, "row", cell) + south}`;
  const taken = new Set(chosen.map((cell) => key(cell)));
  return chosen.flatMap((cell) =>
    SIDES.filter(([east, south]) => !taken.has(key(cell, east, south))).map(([east, south]) =>
      [-1, 1].map((end) => {
        const [right, below] = [(east || end) / 2, (south || end) / 2];
        return [
          (x[cell] as number) + right * across[0] + below * down[0],
          (y[cell] as number) + right * across[1] + below * down[1],
        ];
      }),
    ),
  );
}

export function outlineLayer(cells: Cells, surface: Table) {
  const probability = numbers(surface, EXCEEDANCE);
  const features = OUTLINES.map(({ level, colour, width }) => {
    const chosen = allRows(surface).filter((cell) => (probability[cell] as number) >= level);
    const feature = new Feature(new MultiLineString(edgesOf(cells, surface, chosen)));
    feature.setStyle(haloed(colour, width));
    return feature;
  });
  return new VectorLayer({ source: new VectorSource({ features }), zIndex: 6 });
}

export function caseLayer(cases: Table) {
  const coordinates = allRows(cases).map((row) => [numberAt(cases, "lon", row), numberAt(cases, "lat", row)]);
  const image = new Circle({
    radius: 2.2,
    fill: new Fill({ color: CASE_COLOUR }),
    stroke: new Stroke({ color: "#fff", width: 0.6 }),
  });
  return vectorLayer([{ geometry: { type: "MultiPoint", coordinates }, style: new Style({ image }) }]);
}
