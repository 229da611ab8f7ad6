// Edits a part of a spec that has several types, such as a bath or a solver, as its schema describes it.

import { button, el, field, options } from "./dom.js";
import { LABELS, valueOfText, textOfValue } from "./fields.js";
import { withoutNull } from "./schema.js";

const MOST_ENTRIES = 200; // of a list that is shown field by field
const ENTRY_NAMES = { modes: "Mode", components: "Component" };

// The part is `holder[key]`, and is made when it is first edited. `controls` gets each input by its
// path, and `changed` is told of every edit, and whether it was one of the type.
export function partEditor({ resolve, controls, changed }, legend, schema, holder, key, path, extra = []) {
  const element = el("fieldset");
  const tag = schema.discriminator?.propertyName;
  const types = schema.discriminator?.mapping ?? {};
  const current = () => (holder[key]?.constructor === Object ? holder[key] : {});
  const own = () => (holder[key] = current());
  const typeOf = () => [current()[tag], schema.default?.[tag], Object.keys(types)[0]].find((each) => each in types);
  const model = (type = typeOf()) => resolve(tag ? { $ref: types[type] } : schema);
  const labelOf = (name) => LABELS[`${typeOf() ?? "mode"}.${name}`] ?? LABELS[name] ?? name;

  function newEntry({ items }) {
    const { propertyName, mapping } = items.discriminator ?? {};
    return mapping ? { [propertyName]: resolve(items.oneOf[0]).properties[propertyName].const } : {};
  }

  function rebuild(isNewType = false) {
    build();
    changed(isNewType);
  }

  // What means the same in both types stays.
  function setType(type) {
    const [before, { properties, required = [] }] = [model().properties, model(type)];
    const isKept = ([name]) => name !== tag && name !== "max_phonons" && name in properties && before[name]?.type === properties[name].type;
    holder[key] = { [tag]: type, ...Object.fromEntries(Object.entries(current()).filter(isKept)) };
    for (const name of required.filter((each) => each in ENTRY_NAMES)) holder[key][name] = [newEntry(properties[name])];
    rebuild(true);
    controls.get(`${path}.${tag}`).focus();
  }

  function typeField() {
    const input = el("select", {}, options(schema.oneOf.map((each) => resolve(each).properties[tag].const)));
    Object.assign(input, { value: typeOf(), title: model().description, onchange: () => setType(input.value) });
    controls.set(`${path}.${tag}`, input);
    return field(LABELS[`${key}.${tag}`] ?? "Shape", input);
  }

  function valueField(name, property) {
    const input = property.enum ? el("select", {}, options(property.enum)) : el("input");
    const isRequired = model().required?.includes(name);
    input.value = textOfValue(current()[name] ?? (property.enum && property.default));
    input.placeholder = isRequired ? "" : textOfValue(property.default) || (name === "sites" ? "all" : "automatic");
    input.title = property.description ?? "";
    input.oninput = () => {
      own()[name] = valueOfText(input.value, property.type === "array", name === "sites");
      if (own()[name] === undefined) delete own()[name];
      changed(false);
    };
    controls.set(`${path}.${name}`, input);
    return field(labelOf(name), input);
  }

  function entries(name, property) {
    const list = Array.isArray(current()[name]) ? current()[name] : [];
    const word = ENTRY_NAMES[name];
    const edit = (change) => () => (change((own()[name] = list)), rebuild());
    const editors = list.slice(0, MOST_ENTRIES).map((_, at) => {
      const remove = Object.assign(button("Remove", edit(() => list.splice(at, 1)), "plain"), { ariaLabel: `Remove ${word.toLowerCase()} ${at + 1}` });
      return partEditor({ resolve, controls, changed: () => changed(false) }, `${word} ${at + 1}`, property.items, list, at, `${path}.${name}[${at}]`, [remove]);
    });
    const rest = list.length > MOST_ENTRIES && el("p", { className: "faint" }, `${list.length - MOST_ENTRIES} more are kept as they are.`);
    return el("div", { className: "entries" }, editors, rest, button(`Add a ${word.toLowerCase()}`, edit(() => list.push(newEntry(property)))));
  }

  function build() {
    for (const name of [...controls.keys()].filter((each) => each.startsWith(`${path}.`))) controls.delete(name);
    const isEdited = ([name, { description }]) => name !== tag && !/^(Always null|Ignored)/.test(description ?? "");
    const properties = Object.entries(model().properties).filter(isEdited).map(([name, each]) => [name, withoutNull(each)]);
    const rank = ([name]) => (name in ENTRY_NAMES ? 2 : name === "sites" ? 1 : 0);
    const fields = properties.sort((a, b) => rank(a) - rank(b)).map(([name, each]) => (name in ENTRY_NAMES ? entries : valueField)(name, each));
    element.replaceChildren(el("legend", {}, legend, ...extra.flatMap((each) => [" ", each])), ...(tag ? [typeField()] : []), ...fields);
  }

  build();
  return element;
}
