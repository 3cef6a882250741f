import Ajv from "ajv/dist/2020.js";
import addFormats from "ajv-formats";
import { ok } from "../../support/client.js";

/** The service's OpenAPI document, by route names such as `GET /health`. */
export async function loadDocument(iam) {
  const document = await ok(iam.anonymous.get("/openapi.json"));
  const ajv = addFormats(new Ajv({ strict: false })).addSchema(document, "api");
  const locate = (route) => ["paths", route.split(" ")[1], route.split(" ")[0].toLowerCase()];
  const at = (location) => location.reduce((parent, name) => parent?.[name], document);
  const pointerTo = (location) => `api#/${location.map((name) => String(name).replaceAll("/", "~1")).join("/")}`;
  const follow = (location) => at(location)?.$ref?.split("/").slice(1) ?? location;

  return {
    routes: Object.entries(document.paths)
      .flatMap(([path, item]) => Object.keys(item).map((method) => `${method.toUpperCase()} ${path}`)),

    /** The names of the parameters and the body's fields that a route declares. */
    inputsOf(route) {
      const { parameters = [] } = at(locate(route));
      const body = at(follow([...locate(route), "requestBody", "content", "application/json", "schema"]));
      const named = (place) => parameters.filter((parameter) => parameter.in === place).map(({ name }) => name);
      return { path: named("path"), query: named("query"), body: Object.keys(body?.properties ?? {}) };
    },

    /** How an answer departs from what its route declares, or null. */
    mismatchIn(route, { status, headers, text, body }) {
      const response = follow([...locate(route), "responses", status]);
      if (!at(response)) return `status ${status} is not declared`;
      const { content } = at(response);
      if (!content) return text === "" || status === 302 ? null : "a body is not declared";
      const type = headers.get("content-type")?.split(";")[0];
      if (!content[type]) return `content type ${type} is not declared for ${status}`;
      const validate = ajv.getSchema(encodeURI(pointerTo([...response, "content", type, "schema"])));
      return validate(type.endsWith("json") && body !== undefined ? body : text)
        ? null
        : ajv.errorsText(validate.errors);
    },
  };
}
