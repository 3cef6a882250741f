import { blend, readableOn, textOn } from "../../lib/support/colors.ts";

/** From theme.css: `--surface`, and `--sunken`, the ground that is nearest to the text on it. */
const GROUNDS = { light: ["#fff", "#f1f1f5"], dark: ["#17181d", "#23252c"] };

/** Replaces the theme's accent. Buttons keep the colour as it is; text takes the nearest shade that can be read. */
export function brandStyles(color: string): string {
  const [light, dark] = [GROUNDS.light, GROUNDS.dark].map(([surface, sunken]) => {
    const wash = blend(surface, color, 0.12);
    return { wash, text: readableOn([surface, sunken, wash], color) };
  });
  const onFill = textOn(color);
  return `:root {
  --accent: light-dark(${light.text}, ${dark.text});
  --accent-wash: light-dark(${light.wash}, ${dark.wash});
  --accent-fill: ${color};
  --accent-hover: ${blend(color, onFill === "#fff" ? "#000" : "#fff", 0.1)};
  --accent-edge: light-dark(#00000026, #ffffff40);
  --on-accent: ${onFill};
}
`;
}
