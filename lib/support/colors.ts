/** Colours that can be read together, whichever one they start from. */
import { colord, extend, type Plugin } from "colord";
import a11y from "colord/plugins/a11y";
import mix from "colord/plugins/mix";

extend([a11y, mix] as unknown as Plugin[]);

/** White where that can be read, or else black: on any colour, one of them meets WCAG's 4.5. */
export function textOn(background: string): string {
  return colord("#fff").isReadable(background) ? "#fff" : "#000";
}

/** The nearest shade of `color` that can be read on all the backgrounds, which are all light or all dark. */
export function readableOn(backgrounds: string[], color: string): string {
  const extreme = textOn(backgrounds[0]);
  const shades = Array.from({ length: 50 }, (_, step) => blend(color, extreme, step / 50));
  return shades.find((shade) => backgrounds.every((behind) => colord(shade).isReadable(behind))) ?? extreme;
}

/** `color` with a share, from 0 to 1, of `other`. */
export function blend(color: string, other: string, share: number): string {
  return colord(color).mix(other, share).toRgbString();
}
