import type { Html } from "../kit/page_context.ts";

const circle = (x: number, y: number, r: number): string =>
  `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;

/** Strokes on a grid of 20. */
const STROKES = {
  alert: `${circle(10, 10, 7.5)}M10 6v4.5M10 13.5v.1`,
  building: "M4 17V3h8v14M12 8h4v9M2.5 17h15M7 6.5h2M7 9.5h2M7 12.5h2",
  check: "M4 10.5l4 4 8-9",
  chevrons: "M6.5 7.5L10 4l3.5 3.5M6.5 12.5L10 16l3.5-3.5",
  clock: `${circle(10, 10, 7.5)}M10 5.5V10l3 2`,
  cross: "M5 5l10 10M15 5L5 15",
  exit: "M8 3H4v14h4M8.5 10H17M13.5 6.5L17 10l-3.5 3.5",
  fingerprint: "M3.5 13V9.5a6.5 6.5 0 0 1 13 0V12M6.7 16V9.5a3.3 3.3 0 0 1 6.6 0v3.5c0 1.5.4 2.5 1 3.5M10 9.5v8",
  grid: "M3.5 3.5h5v5h-5zM11.5 3.5h5v5h-5zM3.5 11.5h5v5h-5zM11.5 11.5h5v5h-5z",
  key: `${circle(6.5, 13.5, 3.5)}M9 11l7.5-7.5M14 6l2.5 2.5`,
  list: "M7 5h10M7 10h10M7 15h10M3.5 5v.1M3.5 10v.1M3.5 15v.1",
  lock: "M4 9h12v8H4zM6.5 9V6.5a3.5 3.5 0 0 1 7 0V9",
  mail: "M2.5 4.5h15v11h-15zM2.5 5l7.5 6 7.5-6",
  menu: "M3 5h14M3 10h14M3 15h14",
  monitor: "M2.5 3.5h15v10h-15zM7 17h6M10 13.5V17",
  phone: "M5.5 2.5h9v15h-9zM9 14.5h2",
  plus: "M10 4v12M4 10h12",
  search: `${circle(9, 9, 5.5)}M13 13l4 4`,
  send: "M17.5 2.5l-15 6 6 3 3 6zM8.5 11.5l9-9",
  server: "M3 3.5h14v5H3zM3 11.5h14v5H3zM6 6v.1M6 14v.1",
  shield: "M10 2.5l6.5 2.5v5c0 3.5-2.5 6-6.5 7.5C6 16 3.5 13.5 3.5 10V5z",
  sliders: `M3 6h7M14 6h3M3 14h3M10 14h7${circle(12, 6, 2)}${circle(8, 14, 2)}`,
  sync: "M3.5 7h13l-3-3M16.5 13h-13l3 3",
  tag: "M3 3h7l7.5 7.5-7 7L3 10zM6.7 6.7v.1",
  terminal: "M2.5 3.5h15v13h-15zM6 8l2.5 2L6 12M10.5 12.5H14",
  user: `${circle(10, 6.5, 3.5)}M3.5 17c.8-3 3.2-4.2 6.5-4.2s5.7 1.2 6.5 4.2`,
  users: `${
    circle(7.5, 7, 3)
  }M2 16.5c.6-2.7 2.7-3.8 5.5-3.8s4.9 1.1 5.5 3.8M13 4.2a3 3 0 0 1 0 5.6M15 13c1.6.5 2.6 1.7 3 3.5`,
};

export type IconName = keyof typeof STROKES;

export function Icon({ name }: { name: IconName }): Html {
  return (
    <svg class="icon" viewBox="0 0 20 20" aria-hidden="true">
      <path d={STROKES[name]} />
    </svg>
  );
}
