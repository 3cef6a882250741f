import { z } from "zod";

const optional = z.string().optional();

export const socialVariables = {
  GOOGLE_CLIENT_ID: optional,
  GOOGLE_CLIENT_SECRET: optional,
  GITHUB_CLIENT_ID: optional,
  GITHUB_CLIENT_SECRET: optional,
  MICROSOFT_CLIENT_ID: optional,
  MICROSOFT_CLIENT_SECRET: optional,
};

export function socialProblems(given: Record<string, string | undefined>): string[] {
  return Object.keys(socialVariables).flatMap((name) => {
    const other = name.endsWith("_ID") ? name.replace(/ID$/, "SECRET") : name.replace(/SECRET$/, "ID");
    return given[other] && !given[name] ? [`${name}: is required with ${other}`] : [];
  });
}
