import { hashPassword } from "better-auth/crypto";
import { type Draft, fullName } from "../draft.ts";
import { ImportError, RowError } from "../errors.ts";
import type { Row } from "../files/row.ts";
import type { Staging } from "../staging.ts";
import type { Format } from "./format.ts";

/** Every user has these. */
const STOCK_ROLES = /^(default-roles-.*|offline_access|uma_authorization)$/;
const STOCK_CLIENT = "account";

export const keycloak: Format = {
  recognizes: (row, kind) =>
    kind === "json" && (row.has("realm", "credentials", "realmRoles", "createdTimestamp") ||
      row.origin.table === "organizations" || (row.has("username") && row.has("enabled"))),

  async read({ eachRow, staging }) {
    let holdsUsers = false;
    await eachRow(async (row, draft) => {
      if (row.origin.table === "organizations" || !row.has("username", "email")) return;
      if (row.text("serviceAccountClientId")) return draft.skip("a client's service account", row.text("id"));
      holdsUsers = true;
      const username = row.text("username")?.toLowerCase();
      const id = await readUser(row, draft);
      if (username) staging.shelve(username, id);
    });
    if (!holdsUsers) {
      throw new ImportError(
        "The files hold no users. Keycloak writes them to REALM-users-0.json and so on: give those too",
      );
    }
    await eachRow((row, draft) => {
      if (row.origin.table === "organizations") readOrganization(row, draft, staging);
    });
  },
};

async function readUser(row: Row, draft: Draft): Promise<string> {
  const id = draft.user({
    id: row.text("id"),
    email: row.text("email"),
    name: fullName(row, "firstName", "lastName") ?? row.text("username"),
    emailVerified: row.flag("emailVerified"),
    // As Keycloak itself reads a realm.
    disabled: !row.flag("enabled"),
    hasSecondFactor: row.flag("totp") || undefined,
    createdAt: draft.createdAt("createdTimestamp"),
  });
  if (!row.has("credentials")) draft.lost("any password or second factor: only `kc.sh export` writes credentials");
  for (const credential of row.objects("credentials")) {
    const type = credential.required("type").toLowerCase();
    // Old exports and realms written by hand have these fields in the credential itself.
    const [secret, settings] = ["secretData", "credentialData"].map((name) =>
      credential.value(name) ? credential.object(name) : credential
    );
    if (type === "password") await readPassword(secret, settings, draft, id);
    else if (type === "otp" || type === "totp") readOtp(secret, settings, draft, id);
    else draft.lost(`a credential of type ${type}: it cannot be carried`);
  }
  for (const identity of row.objects("federatedIdentities")) {
    draft.identity(id, identity.required("identityProvider"), identity.required("userId"));
  }

  const rights = [
    ...row.words("realmRoles").filter((role) => !STOCK_ROLES.test(role)),
    ...row.object("clientRoles").entries().flatMap(([client, roles]) => client === STOCK_CLIENT ? [] : roles),
    ...row.words("groups"),
  ];
  if (rights.length > 0) {
    draft.lost(`the roles and groups ${rights.join(", ")}: roles are held in an organization here`);
  }
  draft.lostFields(["requiredActions", "attributes", "federationLink"]);
  return id;
}

async function readPassword(secret: Row, settings: Row, draft: Draft, id: string): Promise<void> {
  const [algorithm, salt] = [settings.text("algorithm"), secret.text("salt")];
  if (!algorithm && !salt && !secret.has("hashedSaltedValue")) {
    return draft.password(id, await hashPassword(secret.required("value") && String(secret.value("value"))));
  }
  const [key, iterations] = [secret.required("hashedSaltedValue", "value"), settings.text("hashIterations")];
  if (algorithm === "bcrypt") return draft.password(id, key);
  if (algorithm === "argon2") {
    const parameter = (name: string): string => settings.object("additionalParameters").words(name)[0];
    const costs = `m=${parameter("memory")},t=${iterations},p=${parameter("parallelism")}`;
    const version = parameter("version") === "1.3" ? 19 : 16;
    return draft.password(id, `$argon2${parameter("type")}$v=${version}$${costs}$${salt}$${key}`);
  }
  const [known, digest = "sha1"] = /^pbkdf2(?:-(sha256|sha512))?$/.exec(algorithm ?? "pbkdf2") ?? [];
  if (known) draft.password(id, `$pbkdf2-${digest}$i=${iterations}$${salt ?? ""}$${key}`);
  else draft.unknownHash(algorithm);
}

function readOtp(secret: Row, settings: Row, draft: Draft, id: string): void {
  const usual = { subType: "totp", algorithm: "HmacSHA1", digits: "6", period: "30" };
  const odd = Object.entries(usual).filter(([name, value]) => (settings.text(name) ?? value) !== value);
  if (odd.length > 0) {
    const found = odd.map(([name]) => `${name} ${settings.text(name)}`).join(", ");
    return draft.lost(`the second factor: it has ${found}, and only TOTP with SHA-1, 6 digits and 30 seconds fits`);
  }
  const key = secret.required("value", "hashedSaltedValue");
  if (settings.text("secretEncoding")?.toLowerCase() === "base32") draft.totp(id, key);
  else draft.add(id, { kind: "totp", secret: key, backupCodes: [] });
}

function readOrganization(row: Row, draft: Draft, staging: Staging): void {
  const name = row.required("name");
  if (row.flag("enabled") === false) throw new RowError("the organization is disabled, and would be active here");
  const organization = draft.organization({ id: row.required("id"), slug: row.text("alias") ?? name, name });
  for (const member of row.objects("members")) {
    const username = member.required("username", "id");
    const ids = member.has("id") ? [member.required("id")] : staging.shelved<string>(username.toLowerCase());
    if (ids.length === 1) draft.add(ids[0], { kind: "membership", organization, roles: ["member"] });
    else {staging.report(
        row.place,
        "refused",
        username,
        `the membership: ${ids.length} imported users have this username`,
      );}
  }
  draft.lostFields(["domains", "identityProviders", "groups", "attributes"]);
}
