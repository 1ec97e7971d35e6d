// What the service's OpenAPI document says about a study's fields.

import { get } from "./api.js";

export const schemas = {};
const ANYTHING = [{ type: "number" }, { type: "string" }, { type: "boolean" }];

export async function loadSchemas() {
  if (!schemas.Study) Object.assign(schemas, (await get("/openapi.json")).components.schemas);
}

/** Each form that a value may take, other than null. */
export function formsOf(schema = {}) {
  if (schema.$ref) return formsOf(schemas[schema.$ref.split("/").pop()]);
  const members = schema.anyOf ?? schema.oneOf;
  if (members) return members.flatMap(formsOf);
  if (!schema.type)
    return [...ANYTHING, { type: "object", additionalProperties: {} }, { type: "array" }];
  return schema.type === "null" ? [] : [schema];
}

export const isGroup = (form) => form.type === "object" || form.type === "array";

/** The name and value of the field that tells a form from its siblings, such as a wear's process. */
export function markOf(form) {
  const [name, field] =
    Object.entries(form.properties ?? {}).find(([, each]) => "const" in each) ?? [];
  return name && [name, field.const];
}

/** The form that a value has. Without a value, the first. */
export function formOf(forms, value) {
  if (value == null) return forms[0];
  if (typeof value !== "object") return forms.find((form) => !isGroup(form)) ?? ANYTHING[1];
  if (Array.isArray(value)) return forms.find((form) => form.type === "array") ?? { type: "array" };
  const objects = forms.filter((form) => form.type === "object");
  const marked = objects.find((form) => markOf(form) && value[markOf(form)[0]] === markOf(form)[1]);
  const fits = (form) =>
    Object.keys(value).every((name) => !form.properties || name in form.properties);
  return marked ?? objects.find(fits) ?? objects[0] ?? { type: "object" };
}

/** A value of this form with nothing filled in. */
export function blank(form) {
  if (form.type === "array") return form.minItems ? [blank(formsOf(form.items)[0])] : [];
  if (form.type !== "object") return undefined;
  const required = (form.required ?? []).map((name) => [
    name,
    blank(formsOf(form.properties[name])[0]),
  ]);
  return Object.fromEntries([...required, ...(markOf(form) ? [markOf(form)] : [])]);
}

/** A field's meaning, with its unit in the study's own terms. */
export function hintOf(schema, timeUnit = "time unit") {
  return (schema.description ?? "")
    .replace(/ Unit: (none|a count|a position).*| A header, or a position\./g, "")
    .replace("Unit: the study's time_unit", `Unit: ${timeUnit}s`)
    .replace(/(Unit: .*)time_unit/, `$1${timeUnit}`)
    .replaceAll("`", "");
}
