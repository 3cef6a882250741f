/** Which credentials a route takes. Rights within an organization are decided in lib, where the console shares them. */
import { type Caller, isOperator, requireOperatorPolicyMet, type ScimCaller } from "../../lib/core/caller.ts";
import { ApiError } from "../../lib/core/errors.ts";
import { isUser, type UserCaller } from "../../lib/organizations/user_caller.ts";

export interface AcceptedCallers<C extends Caller = Caller> {
  kinds: readonly C["kind"][];
  /** Completes "This route takes …". */
  takes: string;
  /** Of users, only platform-admins. */
  operatorsOnly?: true;
  /** Any other credential counts as none: 401, not 403. */
  exclusive?: true;
}

const USER_KINDS = ["cookie", "bearer", "cli"] as const;

export const ANYONE: AcceptedCallers = { kinds: ["anonymous"], takes: "no credential" };
export const COOKIE: AcceptedCallers<UserCaller> = { kinds: ["cookie"], takes: "a session cookie", exclusive: true };
export const SESSION: AcceptedCallers<UserCaller> = { kinds: ["cookie", "bearer"], takes: "a session" };
export const USER: AcceptedCallers<UserCaller> = { kinds: USER_KINDS, takes: "a session or a CLI access token" };
export const USER_OR_API_KEY: AcceptedCallers<UserCaller> = {
  kinds: [...USER_KINDS, "api-key"],
  takes: "a session, a CLI access token or an API key",
};
export const USER_OR_OPERATOR: AcceptedCallers = {
  kinds: [...USER_KINDS, "operator-key"],
  takes: "a session, a CLI access token or the operator key",
};
export const USER_OR_SERVICE: AcceptedCallers = {
  kinds: [...USER_OR_OPERATOR.kinds, "service-token"],
  takes: "a session, a CLI access token, a service token or the operator key",
};
export const USER_API_KEY_OR_SERVICE: AcceptedCallers = {
  kinds: [...USER_OR_SERVICE.kinds, "api-key"],
  takes: "a session, a CLI access token, an API key, a service token or the operator key",
};
export const OPERATOR: AcceptedCallers = {
  ...USER_OR_OPERATOR,
  operatorsOnly: true,
  takes: "an operator's credential",
};
export const SERVICE: AcceptedCallers = {
  ...USER_OR_SERVICE,
  operatorsOnly: true,
  takes: "a service token or an operator's credential",
};
export const OPERATOR_KEY: AcceptedCallers = { kinds: ["operator-key"], takes: "the operator key" };
export const SERVICE_SECRET: AcceptedCallers = {
  kinds: ["service-secret", "operator-key"],
  takes: "a service's secret or the operator key",
};
export const SCIM_TOKEN: AcceptedCallers<ScimCaller> = {
  kinds: ["scim-token"],
  takes: "a SCIM token",
  exclusive: true,
};

export function admit<C extends Caller>(accepts: AcceptedCallers<C>, caller: Caller): asserts caller is C {
  const listed = (accepts.kinds as readonly string[]).includes(caller.kind);
  if (listed && !(accepts.operatorsOnly && isUser(caller) && !isOperator(caller))) return;
  if (caller.kind === "anonymous" || accepts.exclusive) {
    throw new ApiError("UNAUTHORIZED", `No valid credential: this route takes ${accepts.takes}`);
  }
  if (listed) requireOperatorPolicyMet(caller);
  throw new ApiError("FORBIDDEN", `This route takes ${accepts.takes}`);
}
