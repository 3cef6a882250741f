import { ApiError } from "../core/errors.ts";

export type BrokenRule = "unknown-role" | "owner-only" | "already-member" | "already-invited";

/** Names the rule, because Better Auth's routes have a code of their own for each. */
export class RuleError extends ApiError {
  constructor(readonly rule: BrokenRule, { code, message, details }: ApiError) {
    super(code, message, details);
  }
}
