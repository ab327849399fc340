import type { Extent } from "ol/extent";
import { PbfReader } from "pbf";

/** An area's piece in one tile, in the tile's own units. */
export interface Piece {
  position: number;
  points: number[];
  ends: number[];
  box: Extent;
}

// Field numbers and commands of the Mapbox Vector Tile format, version 2.
const [LAYER, FEATURE, ID, GEOMETRY] = [3, 2, 1, 4];
const [MOVE_TO, CLOSE_PATH] = [1, 7];

/** Reads only ids and outlines. OpenLayers' reader also builds each feature's properties, and is much slower. */
export function readPieces(content: ArrayBuffer): Piece[] {
  const pieces: Piece[] = [];
  const reader = new PbfReader(content);
  const inFeature = (field: number, piece: Piece) => {
    if (field === ID) piece.position = reader.readVarint();
    else if (field === GEOMETRY) readOutline(reader, piece);
  };
  const inLayer = (field: number) => {
    if (field === FEATURE) pieces.push(reader.readMessage(inFeature, { position: 0, points: [], ends: [], box: [] }));
  };
  reader.readFields((field) => void (field === LAYER && reader.readMessage(inLayer, null)), null);
  return pieces;
}

/** Each ring ends with its first point again. */
function readOutline(reader: PbfReader, piece: Piece) {
  const { points, ends } = piece;
  const stop = reader.readVarint() + reader.pos;
  let [x, y, start] = [0, 0, 0];
  let [left, top, right, bottom] = [Infinity, Infinity, -Infinity, -Infinity];
  while (reader.pos < stop) {
    const code = reader.readVarint();
    const command = code & 7;
    if (command === CLOSE_PATH) {
      points.push(points[start] as number, points[start + 1] as number);
      continue;
    }
    if (command === MOVE_TO && points.length) ends.push((start = points.length));
    for (let count = code >> 3; count > 0; count--) {
      points.push((x += reader.readSVarint()), (y += reader.readSVarint()));
      if (x < left) left = x;
      if (x > right) right = x;
      if (y < top) top = y;
      if (y > bottom) bottom = y;
    }
  }
  ends.push(points.length);
  piece.box = [left, top, right, bottom];
}
