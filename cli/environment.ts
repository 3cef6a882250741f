/** An empty value counts as unset, as in the server's settings. */
export function variable(name: string): string | undefined {
  return Deno.env.get(name)?.trim() || undefined;
}
