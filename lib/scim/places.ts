/**
 * SCIM pages by offset, and the store by key. So rows stand in blocks of a hundred, whose sizes the directory keeps: an
 * offset leads to its block by addition, and only that block is counted through.
 */
import type { Reader } from "../../kv/reader.ts";
import type { Index, Row } from "../../kv/table.ts";
import { enforceLimit } from "../core/limits.ts";

const BLOCK_SIZE = 100;

const nameOf = (block: number): string => String(block).padStart(4, "0");

export function totalOf(blocks: number[]): number {
  return blocks.reduce((sum, size) => sum + size, 0);
}

export function blockOf(place: string): number {
  return Number(place.split("/")[0]);
}

/** Counts a new row in the first block with room, where it stands by its age. */
export function takePlace(blocks: number[], createdAt: string, limit: number, what: string): string {
  enforceLimit(totalOf(blocks) + 1, limit, what);
  const block = [...blocks, 0].findIndex((size) => size < BLOCK_SIZE);
  blocks[block] = (blocks[block] ?? 0) + 1;
  return `${nameOf(block)}/${createdAt}`;
}

export function leavePlace(blocks: number[], place: string): void {
  blocks[blockOf(place)]--;
}

export async function rowsFrom<R extends Row>(
  reader: Reader,
  byPlace: Index<R>,
  { orgId, blocks, offset, count }: { orgId: string; blocks: number[]; offset: number; count: number },
): Promise<R[]> {
  let block = 0;
  while (block < blocks.length && offset >= blocks[block]) offset -= blocks[block++];
  if (block === blocks.length || count === 0) return [];
  const refs = await reader.takeRefs(byPlace, offset + count, { prefix: [orgId], from: nameOf(block) });
  return (await reader.getMany(refs.slice(offset))).filter((row) => row !== null);
}
