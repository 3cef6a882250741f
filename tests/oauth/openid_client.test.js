import assert from "node:assert/strict";
import { describe, it } from "node:test";
import * as client from "openid-client";
import { ok } from "../support/client.js";
import { useIam } from "../support/iam.js";
import { decide, DEVICE_GRANT, WHOAMI } from "./flow.js";

describe("openid-client, unchanged", () => {
  const iam = useIam({ env: { DEVICE_POLL_INTERVAL: "1" } });

  // The test server has no TLS.
  const discover = (authentication = client.None()) =>
    client.discovery(new URL(iam.url), "nno-cli", undefined, authentication, {
      algorithm: "oauth2",
      execute: [client.allowInsecureRequests],
    });

  it("discovers the server", async () => {
    assert.deepEqual({ ...(await discover()).serverMetadata() }, {
      issuer: iam.url,
      token_endpoint: `${iam.url}/oauth/token`,
      device_authorization_endpoint: `${iam.url}/oauth/device/code`,
      revocation_endpoint: `${iam.url}/oauth/revoke`,
      introspection_endpoint: `${iam.url}/oauth/introspect`,
      jwks_uri: `${iam.url}/.well-known/jwks.json`,
      response_types_supported: [],
      grant_types_supported: [DEVICE_GRANT, "refresh_token"],
      token_endpoint_auth_methods_supported: ["none"],
      revocation_endpoint_auth_methods_supported: ["none"],
      introspection_endpoint_auth_methods_supported: ["Bearer"],
    });
  });

  it("logs in after a pending poll, refreshes, introspects and revokes", async () => {
    const [user, gateway] = [await iam.signInByMagicLink(), await iam.serviceToken()];
    const cli = await discover();
    const service = await discover((_server, _client, _body, headers) =>
      headers.set("authorization", `Bearer ${gateway.token}`)
    );

    const code = await client.initiateDeviceAuthorization(cli, { scope: "profile" });
    const polling = await discover();
    const statuses = [];
    polling[client.customFetch] = async (...request) => {
      const answer = await fetch(...request);
      if (statuses.push(answer.status) === 1) await ok(decide(user, code));
      return answer;
    };
    const first = await client.pollDeviceAuthorizationGrant(polling, code);
    assert.deepEqual(statuses, [400, 200]);

    const second = await client.refreshTokenGrant(cli, first.refresh_token);
    assert.notEqual(second.refresh_token, first.refresh_token);
    const whoami = await client.fetchProtectedResource(cli, second.access_token, new URL(WHOAMI, iam.url), "POST");
    assert.equal((await whoami.json()).email, user.email);
    const { active, sub } = await client.tokenIntrospection(service, second.access_token);
    assert.deepEqual([active, sub], [true, user.id]);

    await client.tokenRevocation(cli, second.refresh_token);
    assert.deepEqual(await client.tokenIntrospection(service, second.access_token), { active: false });
    await assert.rejects(client.refreshTokenGrant(cli, second.refresh_token), { error: "invalid_grant" });
  });

  it("is told of a denial", async () => {
    const cli = await discover();
    const code = await client.initiateDeviceAuthorization(cli, {});
    await ok(decide(await iam.signInByMagicLink(), code, "deny"));
    await assert.rejects(client.pollDeviceAuthorizationGrant(cli, code), { error: "access_denied" });
  });
});
