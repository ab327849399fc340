import { tableFromArrays, tableToIPC, utf8 } from "@uwdata/flechette";
import { expect, test } from "vitest";
import { numbers, table } from "./table";

test("an Arrow table gives back its text, numbers and empty cells", async () => {
  const sent = {
    plain: ["001", "", "a,b"],
    accented: ["Río Grande", "x", "Łódź"],
    gappy: ["a", null, "c"],
    whole: [1, 2, 3],
    risk: [0.1, null, 1e-300],
  };
  const types = { plain: utf8(), accented: utf8(), gappy: utf8() };
  const bytes = tableToIPC(tableFromArrays(sent, { types }), { format: "stream" }) as Uint8Array;
  const read = await table(Promise.resolve({ data: bytes.slice().buffer }));
  expect({ ...read.columns }).toEqual(sent);
  expect([...numbers(read, "risk")]).toEqual([0.1, NaN, 1e-300]);
});
