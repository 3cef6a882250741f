import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { StoreUnavailableError } from "../../kv/errors.ts";
import { fenced } from "../../kv/format_fence.ts";
import { encodeValue } from "../../kv/values.ts";

describe("a read that is answered as an outage ends", () => {
  /** The read of the format that began in the outage fails, and the next one finds `format`. */
  function readAcrossOutage(format) {
    const inOutage = Promise.withResolvers();
    const answers = [inOutage.promise, Promise.resolve([{ value: encodeValue({ name: "format", value: format }) }])];
    const port = fenced({ getMany: () => answers.shift(), list: () => Promise.resolve(["entry"]) }, 2, () => {});
    const read = port.list({});
    inOutage.reject(new StoreUnavailableError("The store did not answer"));
    return read;
  }

  it("does not fail with an older read of the format", async () => {
    assert.deepEqual(await readAcrossOutage(2), ["entry"]);
  });

  it("is still refused if the format has passed ours meanwhile", async () => {
    await assert.rejects(readAcrossOutage(3), /format 3/);
  });
});
