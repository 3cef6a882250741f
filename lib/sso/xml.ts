/** Reads XML that a stranger wrote. */
import { Buffer } from "node:buffer";
import type { XmlElement } from "./xmldom_types.d.ts";

export type { XmlElement };

export class XmlError extends Error {}

/** The cost of checking a signature grows faster than the count of elements. */
const MAX_TAGS = 4000;

export async function parseXml(text: string, maxKib: number): Promise<XmlElement> {
  if (Buffer.byteLength(text) > maxKib * 1024) throw new XmlError(`it is larger than ${maxKib} KiB`);
  if (text.split("<").length > MAX_TAGS) throw new XmlError(`it has more than ${MAX_TAGS} tags`);
  if (/<!(?!--|\[CDATA\[)/.test(text)) throw new XmlError("it has a DTD");
  const { DOMParser } = await import("./xmldom.ts");
  const malformed = (): never => {
    throw new XmlError("it is not well-formed XML");
  };
  try {
    // Trimming takes a byte-order mark too.
    const document = new DOMParser({ errorHandler: malformed }).parseFromString(text.trim(), "text/xml");
    return document.documentElement ?? malformed();
  } catch {
    return malformed();
  }
}

/** The elements at a path of local names below `parent`. */
export function elementsAt(parent: XmlElement, ...path: string[]): XmlElement[] {
  return path.reduce(
    (found, name) =>
      found.flatMap((element) => Array.from(element.childNodes).filter((child) => child.localName === name)),
    [parent],
  );
}

export function elementsNamed(root: XmlElement, name: string): XmlElement[] {
  return Array.from(root.getElementsByTagNameNS("*", name));
}

export function textOf(element: XmlElement | undefined): string {
  return element?.textContent?.trim() ?? "";
}
