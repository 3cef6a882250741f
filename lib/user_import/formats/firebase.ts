import type { Draft } from "../draft.ts";
import { ImportError, RowError } from "../errors.ts";
import { FEWEST_UNNAMED_FIELDS } from "../files/csv.ts";
import { WRAPPER } from "../files/json.ts";
import { Row } from "../files/row.ts";
import type { Format } from "./format.ts";

interface HashConfig {
  signerKey: string;
  saltSeparator: string;
  rounds: string;
  memoryCost: string;
}

const REDACTED = btoa("REDACTED");

/** Where the CSV has each field of the JSON. */
const COLUMNS = {
  localId: 0,
  email: 1,
  emailVerified: 2,
  passwordHash: 3,
  salt: 4,
  displayName: 5,
  photoUrl: 6,
  createdAt: 23,
  phoneNumber: 25,
  disabled: 26,
};
const PROVIDER_COLUMNS = { google: 7, facebook: 11, twitter: 15, github: 19 };
const CLAIMS_COLUMN = 27;

export const firebase: Format = {
  recognizes: (row, kind) => kind === "csv" ? row.has("0") : row.has("localId"),

  async read({ eachRow, lostForAll, hashConfig }) {
    const config = hashConfig === undefined ? undefined : parseHashConfig(hashConfig);
    lostForAll("Firebase's export holds no secrets of second factors: those users sign in without one");
    await eachRow((row, draft) => {
      if (row.origin.table !== WRAPPER) readUser(row.has("0") ? withNames(row, draft) : row, draft, config);
    });
  },
};

export function firebaseHash(config: HashConfig, salt: string, hash: string): string {
  const { memoryCost, rounds, saltSeparator, signerKey } = config;
  return `$fbscrypt$v=1,n=${memoryCost},r=${rounds},p=1,ss=${saltSeparator},sk=${signerKey}$${salt}$${hash}`;
}

/** As the console shows it, or as JSON. */
function parseHashConfig(text: string): HashConfig {
  const field = (name: string): string => {
    const pattern = new RegExp(`${name.replaceAll("_", "_?")}["']?\\s*[:=]\\s*["']?([\\w+/=-]+)`, "i");
    const value = pattern.exec(text.replace(/memory_?cost/i, "mem_cost"))?.[1];
    if (!value) throw new ImportError(`The hash config has no ${name}`);
    return value;
  };
  return {
    signerKey: field("signer_key"),
    saltSeparator: field("salt_separator"),
    rounds: field("rounds"),
    memoryCost: field("mem_cost"),
  };
}

/** Some exporters quote nothing, so a comma or line break in a name moves `disabled`, and claims spill over the end. */
function withNames(row: Row, draft: Draft): Row {
  const cells = row.entries().map(([, value]) => value as string | null);
  const claims = cells.slice(CLAIMS_COLUMN).join("").trim();
  if (cells.length < FEWEST_UNNAMED_FIELDS || !/^($|"?\{)/.test(claims)) {
    throw new RowError("its fields are not where Firebase puts them: export as JSON");
  }
  if (cells.length <= COLUMNS.disabled) draft.lost("whether the user is disabled: the row has no such field");
  const providers = Object.entries(PROVIDER_COLUMNS).map(([providerId, at]) => ({ providerId, rawId: cells[at] }));
  return new Row(row.place, [
    ...Object.entries(COLUMNS).map(([name, at]): [string, unknown] => [name, cells[at]]),
    ["providerUserInfo", providers.filter(({ rawId }) => rawId)],
    ["customAttributes", claims],
  ]);
}

function readUser(row: Row, draft: Draft, config?: HashConfig): void {
  const id = draft.user({
    id: row.required("localId"),
    email: row.text("email"),
    name: row.text("displayName"),
    image: row.text("photoUrl"),
    emailVerified: row.flag("emailVerified"),
    disabled: row.flag("disabled"),
    createdAt: draft.optional(() => row.time("createdAt")),
  });

  const hash = row.text("passwordHash");
  const providers = row.objects("providerUserInfo");
  if (hash === REDACTED) draft.unreadable(id, "password", "the account that exported it may not read hashes");
  else if (hash && !config) draft.unreadable(id, "password", "it needs the project's --hash-config");
  else if (hash) draft.password(id, firebaseHash(config!, row.text("salt") ?? "", hash));
  else if (providers.length === 0) {
    draft.note("it has no password and no provider: Firebase leaves out hashes not its own");
  }

  for (const provider of providers) {
    const name = provider.required("providerId");
    if (name !== "password" && name !== "phone") draft.identity(id, name, provider.required("rawId"));
  }
  if (row.objects("mfaInfo").length > 0) draft.lost("the second factor: the export does not hold its secret");
  draft.lostFields(["phoneNumber", "customAttributes"], row);
}
