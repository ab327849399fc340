import { useState } from "react";
import { Check, Field, Select } from "../ui/controls";
import { Dialog } from "../ui/Dialog";
import { parseNumbers } from "../ui/format";
import { METHODS, SCHEMES, takesClassCount, type Styling } from "./classes";
import type { Display } from "./display";

const COUNTS = Array.from({ length: 10 }, (_, step) => [step + 2, String(step + 2)] as const);

export function SymbologyDialog({ display, onClose }: { display: Display; onClose: () => void }) {
  const { styling, classes, field } = display;
  const [typed, setTyped] = useState<string | null>(null);
  const change = (changes: Partial<Styling>) => display.restyle({ ...styling, breaks: classes.breaks, ...changes });
  const wrong = typed !== null && !((parseNumbers(typed)?.length ?? 99) <= 10);

  function editBreaks(text: string) {
    setTyped(text);
    const breaks = parseNumbers(text);
    if (breaks && breaks.length <= 10) change({ method: "manual", breaks });
  }
  return (
    <Dialog
      title={`Symbology: ${field.label}`}
      onClose={onClose}
      footer={
        <button className="primary" onClick={onClose}>
          Done
        </button>
      }
    >
      <div className="row">
        <Select
          label="Classification"
          value={styling.method}
          options={METHODS}
          onChange={(method) => change({ method })}
        />
        <Select
          label="Classes"
          value={takesClassCount(styling.method) ? styling.classes : classes.colours.length}
          options={COUNTS}
          disabled={!takesClassCount(styling.method)}
          onChange={(count) => change({ classes: count })}
        />
        <Select
          label="Colours"
          value={styling.scheme}
          options={SCHEMES.map((name) => [name, name] as const)}
          onChange={(scheme) => change({ scheme })}
        />
      </div>
      <div className="ramp">
        {classes.colours.map((colour, number) => (
          <span key={number} style={{ background: colour }} title={classes.labels[number]} />
        ))}
      </div>
      <Check label="Reverse the colours" checked={styling.reversed} onChange={(reversed) => change({ reversed })} />
      <Field
        label="Breaks"
        hint={
          wrong
            ? "Give 1 to 10 numbers, with commas between them."
            : "A value equal to a break belongs to the class above it."
        }
      >
        <input
          aria-invalid={wrong}
          value={typed ?? classes.breaks.map((value) => Number(value.toPrecision(6))).join(", ")}
          onChange={(event) => editBreaks(event.target.value)}
          onBlur={() => setTyped(null)}
        />
      </Field>
      {field.kind === "risk" && takesClassCount(styling.method) && (
        <p className="quiet">
          These classes follow the data, so the map will look dramatic even if the risks hardly differ.
        </p>
      )}
    </Dialog>
  );
}
