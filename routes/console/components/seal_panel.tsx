import type { SealStatus } from "../../../lib/audit/seal_status.ts";
import { MINUTE } from "../../../lib/support/time.ts";
import type { Html } from "../kit/page_context.ts";
import { Panel } from "./console_page.tsx";
import { Badge, Facts, Muted, Time } from "./elements.tsx";

/** Sealing takes a second or two. */
const OVERDUE_AFTER = MINUTE;

export function SealPanel(
  { status: { seal, publicKey, pendingSince }, now }: { status: SealStatus; now: number },
): Html {
  return (
    <Panel title="Seals" lead="A change to a sealed event shows when you run nno-iam audit verify.">
      <Facts
        of={{
          "Newest seal": seal
            ? (
              <>
                Number {seal.number}, <Time at={seal.time} to="second" />{" "}
                <a href="/api/audit/seal" download="seal.json">Save a copy</a>
              </>
            )
            : <Muted>None yet</Muted>,
          "Not yet sealed": pendingSince
            ? (
              <>
                Events since <Time at={pendingSince} to="second" />{" "}
                {now - Date.parse(pendingSince) > OVERDUE_AFTER && <Badge tone="bad">Overdue</Badge>}
              </>
            )
            : <Badge tone="good">Nothing</Badge>,
          "Public key": <code>{publicKey}</code>,
        }}
      />
    </Panel>
  );
}
