/** UTF-8, or the UTF-16 that a byte-order mark announces, as Notepad and PowerShell write it. The mark is dropped. */
export function decodeText(bytes: Uint8Array): string {
  const mark = bytes[0] << 8 | bytes[1];
  return new TextDecoder(mark === 0xfffe ? "utf-16le" : mark === 0xfeff ? "utf-16be" : "utf-8").decode(bytes);
}
