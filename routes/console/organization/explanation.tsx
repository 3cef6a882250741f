/** The parts of the access explorer's answer. */
import type { PropsWithChildren } from "hono/jsx";
import type { Explanation } from "../../../lib/access/explain.ts";
import { type Decision, REASONS } from "../../../lib/access/permissions.ts";
import { SECOND } from "../../../lib/support/time.ts";
import { Emblem } from "../components/card_page.tsx";
import { Panel } from "../components/console_page.tsx";
import { Codes, Facts, Roles, Time } from "../components/elements.tsx";
import type { Html } from "../kit/page_context.ts";

type Answer = Explanation & { email: string; permission: string };

/** Null for the rules that cannot apply to a member's own session. */
const RULES: Record<Decision["reason"], string | null> = {
  "user-disabled": "The user is disabled",
  "suspended": "The organization is suspended",
  "sso-required": "Their session lacks the required single sign-on",
  "mfa-required": "Their session lacks the required second factor",
  "out-of-scope": null,
  "denied": "A denial covers it",
  "platform-admin": "The user is a platform admin",
  "not-a-member": null,
  "grant": "A grant covers it",
  "role": "One of their roles covers it",
  "no-match": "Nothing gives it",
};

export function Verdict({ children, ...answer }: PropsWithChildren<Answer>): Html {
  const { allowed, email, permission } = answer;
  return (
    <section class={`verdict ${allowed ? "good" : "bad"}`}>
      <Emblem icon={allowed ? "check" : "cross"} />
      <div>
        <h2>{allowed ? "Allowed" : "Not allowed"}</h2>
        <p>
          <strong>{email}</strong> {allowed ? "has" : "does not have"} <code>{permission}</code>. {cause(answer)}
        </p>
      </div>
      {children}
    </section>
  );
}

function cause({ reason, source, grant, roles, methods }: Explanation): Html {
  if (reason === "mfa-required" || reason === "sso-required") {
    const required = reason === "mfa-required" ? "a second factor or a passkey" : "its single sign-on";
    const lack = methods ? "their newest session was made without" : "they are not signed in with";
    return <>This organization requires {required}, and {lack} it.</>;
  }
  const covering = roles.find(({ role, covering }) => covering && (reason !== "role" || role === source));
  if (grant) {
    return (
      <>
        A {grant.granted ? "grant" : "denial"} of <code>{grant.permission}</code> applies{grant.expiresAt && " until "}
        {grant.expiresAt && <Time at={grant.expiresAt * SECOND} />}
        {!grant.granted && covering && (
          <>
            , and overrides the role <strong>{covering.role}</strong>
          </>
        )}.
      </>
    );
  }
  if (reason === "role") {
    return (
      <>
        The role <strong>{source}</strong> includes <code>{covering?.covering}</code>.
      </>
    );
  }
  return <>{reason === "no-match" ? "None of their roles or grants covers it" : RULES[reason]}.</>;
}

export function Ladder({ reason, allowed, policy }: Explanation): Html {
  const inForce: Record<string, boolean> = { "mfa-required": policy.requireMfa, "sso-required": policy.requireSso };
  const steps = REASONS.filter((step) => RULES[step] && (inForce[step] ?? true));
  const deciding = steps.indexOf(reason);
  return (
    <Panel title="How it was decided" lead="The first rule that applies decides.">
      <ol class="ladder">
        {steps.map((step, i) => (
          <li
            key={step}
            class={i > deciding ? "muted" : i < deciding ? undefined : allowed ? "good" : "bad"}
            aria-current={i === deciding ? "step" : undefined}
          >
            <span>{RULES[step]}</span>
            <span>{i < deciding ? "No" : i > deciding ? "Not reached" : allowed ? "Yes: allow" : "Yes: refuse"}</span>
          </li>
        ))}
      </ol>
    </Panel>
  );
}

export function AccessFacts({ roles, effective, reason, methods }: Explanation): Html {
  return (
    <Panel title="What services are told" lead="A wildcard that a denial cuts into is left out of the permissions.">
      <Facts
        of={{
          Reason: <code>{reason}</code>,
          Roles: reason.endsWith("-required") ? <Codes items={[]} /> : (
            <Roles roles={roles.map(({ role }) => role)} />
          ),
          ...methods && { "Signed in with": <Codes items={methods} /> },
          Permissions: <Codes items={effective.permissions} most={50} />,
          Denied: <Codes items={effective.denied} most={50} />,
        }}
      />
    </Panel>
  );
}
