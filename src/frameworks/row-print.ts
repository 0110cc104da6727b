import { type Fingerprint, fingerprint } from "../live/fingerprint.js";
import { type Instance, isInstance, STATE } from "../model/state.js";
import { findExecutor } from "../session/instance-context.js";

const END: unique symbol = Symbol("end");
const CYCLE: unique symbol = Symbol("cycle");

/** An array, map or object literal. What another class holds may be private, so it cannot be compared or copied. */
export function isContainer(value: unknown): value is object {
  const prototype: unknown = typeof value === "object" && value && Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === Array.prototype || prototype === Map.prototype;
}

export function isWritten(instance: Instance): boolean {
  const { savedAt, deleted } = instance[STATE];
  return savedAt > 0 || deleted;
}

/** Whether the app has assigned, saved, refreshed or deleted the instance, or is doing so. */
export function isEdited(instance: Instance): boolean {
  const { editedAt, pending, savedAt, stored } = instance[STATE];
  return Boolean(editedAt || pending || savedAt || !stored);
}

/**
 * Two values with equal prints can stand in for each other. That asks more than equal fingerprints: instances must be
 * unedited, of one database and alike in their own properties, and an object of an unknown class equals only itself.
 */
export function rowPrint(root: unknown): Fingerprint {
  const print: unknown[] = [];
  const ancestors: unknown[] = [];

  function addContent(value: unknown): void {
    for (const part of fingerprint(value)) print.push(part);
  }

  function addInstance(instance: Instance): void {
    const { definition, values, stored, included, links, lists, loaded } = instance[STATE];
    print.push(definition.name, isEdited(instance) ? Symbol() : findExecutor(instance));
    addContent([values, stored, included]);
    for (const related of [links, lists, loaded]) add(related);
    for (const name of Object.keys(instance)) {
      if (!definition.byName.has(name)) add([name, Reflect.get(instance, name)]);
    }
  }

  function add(value: unknown): void {
    if (value instanceof Date || value instanceof Uint8Array) {
      addContent(value);
    } else if (!isInstance(value) && !isContainer(value) && !(value instanceof Set)) {
      print.push(value);
    } else if (ancestors.includes(value)) {
      print.push(CYCLE, ancestors.length - ancestors.indexOf(value));
    } else {
      print.push(Object.getPrototypeOf(value));
      ancestors.push(value);
      if (isInstance(value)) addInstance(value);
      else
        for (const part of Symbol.iterator in value ? (value as unknown[]) : Object.entries(value)) add(part);
      ancestors.pop();
      print.push(END);
    }
  }

  add(root);
  return print;
}
