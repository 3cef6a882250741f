/** In place of the package's own types, which would declare a browser's globals for the whole program. */
export interface XmlElement {
  localName: string;
  textContent: string | null;
  childNodes: ArrayLike<XmlElement>;
  getAttribute(name: string): string | null;
  getElementsByTagNameNS(namespace: string, name: string): ArrayLike<XmlElement>;
}

export class DOMParser {
  constructor(options: { errorHandler(): void });
  parseFromString(text: string, type: string): { documentElement: XmlElement | null };
}
