import assert from "node:assert/strict";
import Ajv from "ajv/dist/2020.js";
import addFormats from "ajv-formats";

/** A document's operations by names such as `GET /health`. */
export function operationsOf({ paths }) {
  return Object.fromEntries(
    Object.entries(paths).flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, operation]) => [`${method.toUpperCase()} ${path}`, operation])
    ),
  );
}

/** Assertions that hold real requests and answers against an OpenAPI document. */
export function conformanceTo(document) {
  const operations = operationsOf(document);
  const ajv = addFormats(new Ajv({ strict: false })).addSchema({ components: document.components }, "document");
  const compiled = new Map();

  function assertMatches(schema, value, what) {
    const text = JSON.stringify(schema).replaceAll('"#/components', '"document#/components');
    if (!compiled.has(text)) compiled.set(text, ajv.compile(JSON.parse(text)));
    const validate = compiled.get(text);
    if (!validate(value)) assert.fail(`${what}: ${ajv.errorsText(validate.errors)} in ${JSON.stringify(value)}`);
  }

  return {
    assertRequest(name, { query = {}, body }) {
      const { parameters = [], requestBody } = operations[name];
      const inQuery = parameters.filter((parameter) => parameter.in === "query");
      for (const key of Object.keys(query)) {
        assert.ok(inQuery.some(({ name }) => name === key), `${key} is not documented`);
      }
      for (const { name, required } of inQuery) {
        assert.ok(!required || name in query, `${name} is documented as required`);
      }
      if (body === undefined) return assert.ok(!requestBody?.required, "a body is documented as required");
      assertMatches(requestBody.content["application/json"].schema, body, `the body for ${name}`);
    },

    assertAnswer(name, { status, headers, text, body }) {
      const documented = operations[name].responses[status];
      assert.ok(documented, `${name} does not document ${status}`);
      if (!documented.content) return assert.ok(status === 302 || text === "", `${name} documents no body`);
      const type = headers.get("content-type")?.split(";")[0];
      assert.ok(documented.content[type], `${name} does not document ${type} for ${status}`);
      assertMatches(documented.content[type].schema, body === undefined ? text : body, `${status} from ${name}`);
    },
  };
}
