export interface JsonSchema {
  properties?: Record<string, JsonSchema>;
  required?: string[];
  [keyword: string]: unknown;
}

/** Better Auth writes OpenAPI 3.0's `nullable`, which 3.1 does not have. */
export function toOpenApi31<T>(described: T): T {
  return JSON.parse(JSON.stringify(described), (_key, value) => {
    if (typeof value?.nullable !== "boolean") return value;
    const { nullable, ...schema } = value;
    return nullable && schema.type ? { ...schema, type: [schema.type, "null"].flat() } : schema;
  });
}
