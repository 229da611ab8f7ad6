// The service's OpenAPI document, from which the form and the API's documentation are built.

let loading;

export async function openApi() {
  loading ??= fetch("openapi.json").then((reply) => reply.json());
  const document = await loading.catch(() => {
    loading = null;
    throw new Error("The service does not answer.");
  });
  const resolve = (schema) => (schema.$ref ? { ...document.components.schemas[nameOf(schema)], ...schema } : schema);
  return { document, resolve };
}

export function nameOf(reference) {
  return reference.$ref.split("/").at(-1);
}

// Of a field that may be null, the other choice.
export function withoutNull(schema) {
  const others = schema.anyOf?.filter((each) => each.type !== "null");
  return others?.length === 1 ? { ...schema, ...others[0], anyOf: null } : schema;
}
