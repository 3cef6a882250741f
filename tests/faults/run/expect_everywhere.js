import { waitAtMost } from "../../../lib/support/background.ts";

/** The service's deadline for a call to the store is five seconds. The rest allows for a busy machine. */
export const UNAVAILABLE_WITHIN_MS = 15_000;

/** Notes a violation for each running instance that does not answer a read with `status`. */
export async function expectEverywhere({ cluster, ledger }, status, when) {
  await Promise.all(
    cluster.running().map(async ({ operator }) => {
      let outcome = `no answer in ${UNAVAILABLE_WITHIN_MS} ms`;
      const request = operator.get("/api/nno/services").then((answer) => answer.status, (error) => error.message);
      await waitAtMost(request.then((result) => outcome = result), UNAVAILABLE_WITHIN_MS);
      if (outcome !== status) ledger.violate("outage", `${when}: ${outcome}`);
    }),
  );
}
