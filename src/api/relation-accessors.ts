// The properties through which instances reach their relations.
import { InvalidRelationshipError } from "../errors.js";
import { Catalog } from "../model/catalog.js";
import type { AnyModel, Definition, Field } from "../model/definition.js";
import { assign } from "../model/instance.js";
import { type Instance, STATE } from "../model/state.js";
import type { Table } from "../model/table.js";
import { parseReference } from "../model/validation.js";
import { findNextExecutor } from "../session/instance-context.js";
import { createLoader } from "./lazy-loader.js";
import { AsyncManyToManyManager } from "./many-to-many-manager.js";
import { AsyncReverseQuery } from "./reverse-query.js";

const installed: WeakSet<object> = new WeakSet();

function forwardAccessor(definition: Definition, field: Field): PropertyDescriptor {
  return {
    get(this: Instance): unknown {
      const state = this[STATE];
      const key = state?.values[field.index];
      return (
        state?.links?.[field.index] ??
        (key === null || key === undefined ? key : createLoader(this, field, key))
      );
    },
    set(this: Instance, given: unknown): void {
      const { key, link } = parseReference(definition, field, given);
      assign(this, field, key, link);
    },
  };
}

/** An instance's own database resolves the name. One that has none borrows `fallback`. */
function toManyAccessor(name: string, fallback: (model: AnyModel) => Catalog): PropertyDescriptor {
  function get(this: Instance): unknown {
    if (!this[STATE]) return undefined;
    const model = this.constructor as AnyModel;
    const catalog = findNextExecutor(this)?.catalog ?? fallback(model);
    const relation = catalog.tableOf(model).relations.get(name);
    if (relation?.kind === "many") return new AsyncManyToManyManager(this, relation);
    return relation?.kind === "reverse" ? new AsyncReverseQuery(this, relation) : undefined;
  }
  installed.add(get);
  return {
    configurable: true,
    get,
    set(): void {
      throw new TypeError(`"${name}" cannot be assigned. Use its set() method, or change the related rows.`);
    },
  };
}

/** For the relations that a model declares itself. */
export function installOwnAccessors(prototype: object, definition: Definition): void {
  for (const field of definition.foreignKeys) {
    Object.defineProperty(prototype, field.foreignKey?.name as string, forwardAccessor(definition, field));
  }
  for (const { name } of definition.manyToMany) {
    Object.defineProperty(
      prototype,
      name,
      toManyAccessor(name, () => new Catalog()),
    );
  }
}

function findGetter(prototype: object | null, name: string): unknown {
  if (!prototype) return undefined;
  const descriptor = Object.getOwnPropertyDescriptor(prototype, name);
  return descriptor ? (descriptor.get ?? descriptor) : findGetter(Object.getPrototypeOf(prototype), name);
}

/** For all to-many relations that a database knows of, reverse sides included. */
export function installAccessors({ model, definition, relations, catalog }: Table): void {
  for (const { name, kind, target } of relations.values()) {
    if (kind === "forward") continue;
    const existing = findGetter(model.prototype, name);
    if (existing && !installed.has(existing)) {
      throw new InvalidRelationshipError(
        `${definition.name} has a member named "${name}", so its relation to ${target.definition.name} needs another name.`,
        { model: definition.name, fields: [name] },
      );
    }
    Object.defineProperty(
      model.prototype,
      name,
      toManyAccessor(name, () => catalog),
    );
  }
}
