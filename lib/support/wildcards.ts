/** Whether `pattern` covers `permission` or, when that is a wildcard, all that it covers. */
export function covers(pattern: string, permission: string): boolean {
  return pattern.endsWith("*") ? permission.startsWith(pattern.slice(0, -1)) : pattern === permission;
}
