/** Until the test ends, `AbortSignal.timeout` waits for no clock. `expire()` ends the latest one, and gives its length. */
export function holdTimeouts(t) {
  let latest;
  t.mock.method(AbortSignal, "timeout", (ms) => (latest = { ms, controller: new AbortController() }).controller.signal);
  return {
    expire() {
      latest.controller.abort(new DOMException("Signal timed out.", "TimeoutError"));
      return latest.ms;
    },
  };
}
