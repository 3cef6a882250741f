/** The rules for single input fields, shared by our routes, Better Auth's and the console. */
import { z } from "zod";
import { roleName } from "../support/permission_names.ts";
import { jsonBytes, LIMITS } from "./limits.ts";

export { email } from "../support/email.ts";
export { concretePermission, permission, roleName } from "../support/permission_names.ts";

/** A list of them, or one text with commas. */
export const roleNames = z.union([z.string(), z.array(z.string())])
  .transform((given) => [given].flat().flatMap((role) => role.split(",")))
  .pipe(z.array(roleName).min(1));

export const id = z.string().min(1).max(128);
export const token = z.string().min(1).max(2048);
export const displayName = z.string().trim().min(1).max(100);
export const slug = z.string().min(1).max(63).regex(/^[a-z0-9-]+$/, "use only a-z, 0-9 and hyphens");
export const imageUrl = z.url({ protocol: /^https?$/, error: "must be an http(s) URL" }).max(2048, { abort: true })
  // Counted as stored, so that an organization with the largest logo, metadata and roles still fits one record.
  .refine((text) => jsonBytes(text) - '""'.length <= 2048, "the limit is 2,048 bytes");
/** An app's form sends an empty field for no image. */
export const imageOrNone = z.preprocess((given) => given === "" ? null : given, imageUrl.nullable()).optional();
/** Where to send a browser. It goes into a `Location` header, which holds only ASCII. */
export const link = z.string().max(2048).regex(/^[^\p{Cc}\p{Cs}]*$/u, {
  error: "must not hold control characters",
  abort: true,
})
  .overwrite((text) => text.replace(/[^\x20-\x7e]+/gu, encodeURI));
export const serviceId = z.string().min(1).max(128).regex(/^[\x21-\x7e]+$/, "use printable ASCII without spaces");

export const metadata = z.record(z.string(), z.unknown())
  .refine(
    (value) => jsonBytes(JSON.stringify(value)) <= LIMITS.metadataBytes,
    `the limit is ${LIMITS.metadataBytes} bytes`,
  )
  .refine((value) => !namesPrototype(value), "must hold no __proto__ or constructor.prototype key");

/** Better Auth's JSON parser throws on these keys. */
function namesPrototype(value: unknown, parentKey?: string): boolean {
  return typeof value === "object" && value !== null &&
    Object.entries(value).some(([key, item]) =>
      key === "__proto__" || (parentKey === "constructor" && key === "prototype") || namesPrototype(item, key)
    );
}

export const pageQuery = z.object({
  limit: z.coerce.number().int().min(1).max(100).default(50),
  cursor: z.string().max(2048).optional(),
});
export type PageQuery = z.infer<typeof pageQuery>;
