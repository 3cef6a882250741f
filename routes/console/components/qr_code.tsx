import { encode } from "uqr";
import type { Html } from "../kit/page_context.ts";

/** Dark on light in either theme, since not every scanner reads the reverse. */
export function QrCode({ text, label }: { text: string; label: string }): Html {
  const { size, data } = encode(text, { ecc: "M", border: 4 });
  const squares = data.flatMap((row, y) => row.map((dark, x) => dark ? `M${x} ${y}h1v1h-1z` : ""));
  return (
    <svg class="qr" viewBox={`0 0 ${size} ${size}`} shape-rendering="crispEdges" role="img" aria-label={label}>
      <path d={squares.join("")} />
    </svg>
  );
}
