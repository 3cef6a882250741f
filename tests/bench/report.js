export const round = (value, digits = 0) =>
  value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });

/** Starts a Markdown table, and gives the function that prints a row. */
export function table(title, columns) {
  const row = (...cells) => console.log(`| ${cells.join(" | ")} |`);
  console.log(`\n## ${title}\n`);
  row(...columns);
  row(...columns.map(() => "---"));
  return row;
}

export const latency = ({ p50, p99 }) => `${round(p50, 1)} / ${round(p99, 1)}`;

export const ratioOf = ({ ratio, lowest, highest }) => `${round(ratio, 2)} (${round(lowest, 2)}-${round(highest, 2)})`;
