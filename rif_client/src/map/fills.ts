/** Why an area has no value. Each is grey and patterned, so that none can be taken for an average risk. */
export const BLANKS = ["No data", "No population", "Withheld"] as const;
export type Blank = (typeof BLANKS)[number];

export const OUTSIDE = "#e3e7ea";
const BAND_COLOURS = ["#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
export const bandColour = (band: number) => BAND_COLOURS[band - 1] ?? "#1d2733";
/** The fill of a chosen area. Where there are no bands, all have one colour. */
export const chosenFill = (band: number, banded: boolean) => paler(bandColour(banded ? band : 2), 0.55);

const swatches = new Map<Blank, HTMLCanvasElement>();

export function swatch(blank: Blank): HTMLCanvasElement {
  let canvas = swatches.get(blank);
  if (canvas) return canvas;
  canvas = Object.assign(document.createElement("canvas"), { width: 6, height: 6 });
  const context = canvas.getContext("2d") as CanvasRenderingContext2D;
  context.fillStyle = blank === "Withheld" ? "#8b939c" : "#c9cdd2";
  context.fillRect(0, 0, 6, 6);
  context.fillStyle = "#4a545f";
  for (let step = 0; step < 6; step++) {
    if (blank !== "No population") context.fillRect(step, 5 - step, 1, 1);
    if (blank === "Withheld") context.fillRect(step, step, 1, 1);
  }
  if (blank === "No population") context.fillRect(2, 2, 2, 2);
  swatches.set(blank, canvas);
  return canvas;
}

/** A fill is a CSS colour, or the name of a blank. */
export function fillStyle(context: CanvasRenderingContext2D, fill: string): string | CanvasPattern {
  return fill.startsWith("#") ? fill : (context.createPattern(swatch(fill as Blank), "repeat") as CanvasPattern);
}

/** The colour mixed with white. */
export function paler(colour: string, strength = 0.4): string {
  const part = (at: number) => Math.round(255 - strength * (255 - parseInt(colour.slice(at, at + 2), 16)));
  return `#${[1, 3, 5].map((at) => part(at).toString(16).padStart(2, "0")).join("")}`;
}
