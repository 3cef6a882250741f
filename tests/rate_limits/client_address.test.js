import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { clientAddressResolver, clientNetwork } from "../../lib/rate_limits/client_address.ts";

describe("a request's client address", () => {
  const resolve = clientAddressResolver(["10.0.0.0/8", "192.0.2.1", "2001:db8:ffff::/48"]);
  const CASES = [
    ["is the peer when that is no trusted proxy", "198.51.100.7", "203.0.113.9", "198.51.100.7"],
    ["is the proxy when it forwards nobody", "10.0.0.1", null, "10.0.0.1"],
    ["is what a trusted proxy forwards", "192.0.2.1", "203.0.113.9", "203.0.113.9"],
    ["ignores what the client wrote before it", "10.0.0.1", "198.51.100.1, 10.0.0.5, 203.0.113.9", "203.0.113.9"],
    ["passes through a chain of trusted proxies", "10.0.0.1", "203.0.113.9, 192.0.2.1,10.9.9.9", "203.0.113.9"],
    ["stops at an entry that is no address", "10.0.0.1", "203.0.113.9, unknown", "10.0.0.1"],
    ["unwraps IPv4 in IPv6", "::ffff:10.0.0.1", "::ffff:203.0.113.9", "203.0.113.9"],
    ["drops an IPv4 port", "10.0.0.1", "203.0.113.9:4711", "203.0.113.9"],
    ["drops an IPv6 port", "2001:db8:ffff::1", "[2001:DB8:0::9]:4711", "2001:db8::9"],
    ["is unknown without a peer", "", "203.0.113.9", null],
  ];
  for (const [name, peer, forwardedFor, expected] of CASES) {
    it(name, () => assert.equal(resolve(peer, forwardedFor), expected));
  }

  it("counts by /64 for IPv6, and by address for IPv4", () => {
    assert.equal(clientNetwork("2001:db8:0:1::1"), clientNetwork("2001:db8:0:1:ffff::2"));
    assert.notEqual(clientNetwork("2001:db8:0:1::1"), clientNetwork("2001:db8:0:2::1"));
    assert.notEqual(clientNetwork("::ffff:203.0.113.9"), clientNetwork("::ffff:203.0.113.10"));
  });
});
