/** What a file, a shell or a clipboard does to a value. It is still used as it is: a secret may hold anything. */
const SUSPECT: [RegExp, string][] = [
  [/^["'`\u2018-\u201f].*["'`\u2018-\u201f]$/s, "has quotes around it, which count as part of the value"],
  [/[\p{Cf}\p{Cc}\ufffd]/u, "holds an invisible or unreadable character, which counts as part of the value"],
];

/** A line for each of the named variables that is probably not what was meant. None quotes the value. */
export function suspectValues(given: Record<string, string | undefined>, names: readonly string[]): string[] {
  const anotherSetting = new RegExp(`(${names.join("|")})=`);
  const rules: typeof SUSPECT = [...SUSPECT, [anotherSetting, "runs into another setting: check the file's line ends"]];
  return names.flatMap((name) => {
    const rule = rules.find(([pattern]) => pattern.test(given[name] ?? ""));
    return rule ? [`${name}: ${rule[1]}`] : [];
  });
}
