import { Buffer } from "node:buffer";
import { createHash, generateKeyPairSync, randomBytes, sign } from "node:crypto";
import { cookiesOf, ok } from "./client.js";

const FLAG = { present: 0x01, verified: 0x04, attested: 0x40 };
const hex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex");
const sha256 = (data) => createHash("sha256").update(data).digest();
const encode = (data) => Buffer.from(data).toString("base64url");

/** A WebAuthn authenticator with one ES256 credential, and the browser's part of both ceremonies. */
export class Authenticator {
  #keys = generateKeyPairSync("ec", { namedCurve: "P-256" });
  #id = randomBytes(16);
  #counter = 0;

  constructor(iam) {
    this.iam = iam;
  }

  /** Gives the answer to the registration. */
  async register(user, { name, ...ceremony } = {}) {
    const options = await user.get("/api/auth/passkey/generate-register-options");
    const { challenge, rp } = await ok(options);
    const { x, y } = this.#keys.publicKey.export({ format: "jwk" });
    // CBOR by hand: a COSE key, and { fmt: "none", attStmt: {}, authData }.
    const key = [
      hex("a5 0102 0326 2001 215820"),
      Buffer.from(x, "base64url"),
      hex("225820"),
      Buffer.from(y, "base64url"),
    ];
    const data = Buffer.concat([
      this.#data(rp.id, ceremony, FLAG.attested),
      Buffer.alloc(16),
      hex("0010"),
      this.#id,
      ...key,
    ]);
    const head = hex("a3 63666d74 646e6f6e65 6761747453746d74 a0 686175746844617461 58");
    const response = this.#credential({
      clientDataJSON: encode(this.#clientData("webauthn.create", challenge, ceremony)),
      attestationObject: encode(Buffer.concat([head, Buffer.of(data.length), data])),
    });
    return await user.with({ cookie: cookiesOf(options) }).post("/api/auth/passkey/verify-registration", {
      name,
      response,
    });
  }

  /** Gives the signed assertion, and the cookie that holds its challenge. */
  async sign(ceremony = {}) {
    const options = await this.iam.anonymous.get("/api/auth/passkey/generate-authenticate-options");
    const { challenge, rpId } = await ok(options);
    const data = this.#data(rpId, ceremony);
    const clientData = this.#clientData("webauthn.get", challenge, ceremony);
    const response = this.#credential({
      clientDataJSON: encode(clientData),
      authenticatorData: encode(data),
      signature: encode(sign("sha256", Buffer.concat([data, sha256(clientData)]), this.#keys.privateKey)),
    });
    return { response, cookie: cookiesOf(options) };
  }

  /** Gives a function that sends the signed assertion. */
  async assert(ceremony) {
    const { response, cookie } = await this.sign(ceremony);
    const browser = this.iam.anonymous.with({ cookie, origin: this.iam.origin });
    return () => browser.post("/api/auth/passkey/verify-authentication", { response });
  }

  async signIn(ceremony) {
    return await (await this.assert(ceremony))();
  }

  #data(rpId, { verified = true }, flags = 0) {
    const counter = Buffer.alloc(4);
    counter.writeUInt32BE(++this.#counter);
    return Buffer.concat([sha256(rpId), Buffer.of(flags | FLAG.present | (verified ? FLAG.verified : 0)), counter]);
  }

  #clientData(type, challenge, { origin = this.iam.origin }) {
    return JSON.stringify({ type, challenge, origin });
  }

  #credential(response) {
    const id = encode(this.#id);
    return { id, rawId: id, type: "public-key", clientExtensionResults: {}, response };
  }
}
