import { type Draft, fullName } from "../draft.ts";
import { ImportError } from "../errors.ts";
import { plainName, type Row } from "../files/row.ts";
import type { Format } from "./format.ts";

const COLUMNS = {
  id: ["id", "user_id"],
  email: ["email", "email_address"],
  name: ["name", "full_name"],
  verified: ["email_verified", "verified"],
  disabled: ["disabled", "blocked", "banned"],
  hash: ["password_hash"],
  organization: ["organization", "organisation"],
  roles: ["roles", "role"],
  others: ["first_name", "last_name", "created_at"],
};
const KNOWN = Object.values(COLUMNS).flat().map(plainName);

export const spreadsheet: Format = {
  recognizes: (row, kind) => kind === "csv" && row.has(...COLUMNS.email),

  async read({ eachRow, staging }) {
    const reported = new Set<string>();
    await eachRow((row, draft) => {
      if (row.origin.table) throw new ImportError(`${row.place.file} is no spreadsheet`);
      for (const [name, value] of row.entries()) {
        if (!value || KNOWN.includes(name) || reported.has(name)) continue;
        reported.add(name);
        staging.report(row.place, "lost", name, "this column is not read, here or in any other row");
      }
      readUser(row, draft);
    });
  },
};

function readUser(row: Row, draft: Draft): void {
  const id = draft.user({
    id: row.text(...COLUMNS.id),
    email: row.text(...COLUMNS.email),
    name: row.text(...COLUMNS.name) ?? fullName(row, "first_name", "last_name"),
    emailVerified: row.flag(...COLUMNS.verified),
    disabled: COLUMNS.disabled.some((name) => row.flag(name)),
    createdAt: draft.createdAt(),
  });
  draft.password(id, row.text(...COLUMNS.hash));

  const [slug, roles] = [row.text(...COLUMNS.organization), row.words(...COLUMNS.roles)];
  if (slug) {
    draft.add(id, { kind: "membership", organization: draft.organization({ slug }), roles: draft.roles(roles) });
  } else if (roles.length > 0) draft.lost("the roles: they are held in an organization, and the row names none");
}
