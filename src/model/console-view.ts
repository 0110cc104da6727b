// What consoles show for an instance. Its fields are accessors, which they would not run.
import { isInstance } from "./state.js";

const NODE_INSPECT: unique symbol = Symbol.for("nodejs.util.inspect.custom");
const VALUES: unique symbol = Symbol("values");

/** Each instance keeps its view, so that Node recognises an instance that refers to itself. */
const views: WeakMap<object, object> = new WeakMap();

/** An object of the instance's class, with its values as plain properties. */
function viewOf(instance: object): object {
  if (!isInstance(instance)) return instance;
  // Without the hook of its class, a view is shown as it is. Vitest would call that hook for ever.
  const view: object =
    views.get(instance) ?? Object.create(Object.getPrototypeOf(instance), { [NODE_INSPECT]: {} });
  views.set(instance, view);
  for (const name of Object.keys(view)) Reflect.deleteProperty(view, name);
  for (const [name, value] of Object.entries(instance))
    Object.defineProperty(view, name, { value, enumerable: true, configurable: true });
  return view;
}

/** For developer tools that have custom formatters switched on. */
const FORMATTER: object = {
  header: (value: unknown): unknown =>
    isInstance(value)
      ? ["span", {}, `${value.constructor.name} `, ["object", { object: { ...value } }]]
      : null,
  hasBody: (): boolean => false,
};

/** Gives the base of all models its console hooks, unless it has them. All are keyed by symbols. */
export function showInConsoles(instance: object): void {
  if (VALUES in instance) return;
  let base: object = instance;
  while (Object.getPrototypeOf(base) !== Object.prototype) base = Object.getPrototypeOf(base);
  Object.defineProperties(base, {
    [NODE_INSPECT]: {
      writable: true,
      configurable: true,
      value(this: object): object {
        return viewOf(this);
      },
    },
    // A browser's console runs a getter on a click, and this one shows all values at once.
    [VALUES]: {
      get(this: object): object {
        return { ...this };
      },
    },
  });
  if (typeof window === "undefined") return;
  const host = window as { devtoolsFormatters?: object[] };
  host.devtoolsFormatters = [...(host.devtoolsFormatters ?? []), FORMATTER];
}
