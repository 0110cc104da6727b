// How an instance gets its state and its properties.
import { ValidationError } from "../errors.js";
import { showInConsoles } from "./console-view.js";
import type { AnyModel, Definition, Field } from "./definition.js";
import { ownCopy } from "./own-copy.js";
import { type Instance, isInstance, STATE, State } from "./state.js";
import { checkRules, invalid, parseField, parseReference } from "./validation.js";

const accessors: WeakMap<Definition, PropertyDescriptor[]> = new WeakMap();
const NO_INPUT: object = Object.freeze({});

/** Set while a stored row is turned into an instance, so that the constructor skips validation. */
let adopted: State | undefined;

/**
 * Fields are own, enumerable accessors: spreading and `Object.keys` see them, and assignment is validated.
 * All instances of a model share the functions, and so one hidden class.
 */
export function fieldAccessors(definition: Definition): PropertyDescriptor[] {
  let list = accessors.get(definition);
  if (!list) {
    list = definition.fields.map((field) => accessorOf(definition, field));
    accessors.set(definition, list);
  }
  return list;
}

function accessorOf(definition: Definition, field: Field): PropertyDescriptor {
  return {
    enumerable: true,
    configurable: true,
    get(this: Instance): unknown {
      return this[STATE]?.read(field);
    },
    set(this: Instance, given: unknown): void {
      const value = parseField(definition, field, given, this[STATE]);
      // The same key keeps its link. It still counts as an edit where a call under way may move the instance.
      if (!field.foreignKey || value !== this[STATE].read(field)) assign(this, field, value, undefined);
      else if (this[STATE].pending || this[STATE].refreshes > 0) this[STATE].markEdited(field);
    },
  };
}

/** Sets a field to a value that is already validated. */
export function assign(instance: Instance, field: Field, value: unknown, link: Instance | undefined): void {
  const state = instance[STATE];
  state.edit(field, value, link);
  showField(instance, field);
}

/** Gives a partial instance the property of a field that it now has. */
export function showField(instance: Instance, field: Field): void {
  if (!Object.hasOwn(instance, field.name)) {
    Object.defineProperty(
      instance,
      field.name,
      fieldAccessors(instance[STATE].definition)[field.index] as PropertyDescriptor,
    );
  }
}

/** Whether the input may be a spread instance. Only built-in fields tell, and some models have none. */
function mayBeCopy({ fields }: Definition, input: object): boolean {
  return !fields[0]?.builtIn || "pk" in input || "createdAt" in input;
}

function parseInput(definition: Definition, input: unknown): State {
  if (typeof input !== "object" || input === null)
    throw new TypeError(`new ${definition.name}() takes an object.`);
  const given = input as Record<string, unknown>;
  const state = new State(definition, new Array(definition.fields.length));
  let failures: ValidationError[] | undefined;
  for (const field of definition.fields) {
    try {
      const related = field.foreignKey && given[field.foreignKey.name];
      if (related === undefined) {
        // SQLite fills a default, and a parent's list may still supply a required key.
        const later =
          given[field.name] === undefined &&
          !field.hasDefault &&
          (field.defaultSql || (field.foreignKey && !field.nullable));
        const value = later ? undefined : parseField(definition, field, given[field.name], state);
        state.values[field.index] =
          typeof value === "object" && mayBeCopy(definition, given) ? ownCopy(value, null) : value;
      } else {
        const { key, link } = parseReference(definition, field, related);
        state.values[field.index] = key;
        state.link(field, link);
      }
    } catch (error) {
      if (!(error instanceof ValidationError)) throw error;
      failures = [...(failures ?? []), error];
    }
  }
  if (failures)
    throw invalid(
      definition,
      failures.flatMap(({ issues }) => issues),
      failures[0]?.cause,
    );

  // Reverse relations are known per database, so any list of instances is kept until `insert` can tell.
  for (const name in given) {
    if (definition.byName.has(name)) continue;
    const value = given[name];
    const isDeclared = definition.manyToMany.some((relation) => relation.name === name);
    // Anything but an array is kept too, so that `insert` refuses it instead of dropping it.
    const list = Array.isArray(value) ? value : isDeclared && value ? [[value]] : [];
    if (list.length > 0 && (isDeclared || list.some(isInstance))) {
      state.unsaved ??= new Map();
      state.unsaved.set(name, [...list]);
    }
  }
  return state;
}

/** The work of a model's constructor. */
export function initialise(instance: object, definition: Definition, input: unknown = NO_INPUT): void {
  const stored = adopted?.definition === definition ? adopted : undefined;
  if (stored) adopted = undefined;
  const state = stored ?? parseInput(definition, input);
  showInConsoles(instance);
  Object.defineProperty(instance, STATE, { value: state, writable: true });
  const descriptors = fieldAccessors(definition);
  for (const field of definition.fields) {
    if (state.has(field))
      Object.defineProperty(instance, field.name, descriptors[field.index] as PropertyDescriptor);
  }
  if (!stored) checkRules(definition, instance);
}

/** Makes an instance around a state. The constructor runs, so a subclass's own fields are there too. */
export function instantiate(model: AnyModel, state: State): Instance {
  adopted = state;
  try {
    return new model(NO_INPUT as never) as Instance;
  } finally {
    adopted = undefined;
  }
}
