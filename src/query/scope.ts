import { InvalidFilterError, InvalidProjectionError, type SqliterError } from "../errors.js";
import type { Catalog } from "../model/catalog.js";
import { type AnyModel, findDefinition, referencedField } from "../model/definition.js";
import type { Relation, Table } from "../model/table.js";
import type { NameScope } from "../sql/expression.js";
import { type Fragment, q, quote } from "../sql/fragment.js";
import type { Operand } from "../sql/operators.js";
import { innerOperand } from "./inner-values.js";
import { columnOperand } from "./key-space.js";
import { type Path, resolveField, resolvePath } from "./path.js";

/** Names in SQL that belongs to no query: each model goes by its table's name. */
export class CatalogScope implements NameScope {
  mistake: string | undefined;
  readonly catalog: Catalog;

  constructor(catalog: Catalog) {
    this.catalog = catalog;
  }

  column(model: object, name: string): Operand {
    const table = this.catalog.tableOf(model as AnyModel);
    const field = name === "pk" ? undefined : resolveField(table, name, InvalidFilterError);
    return columnOperand(table, this.aliasOf(table), field);
  }

  path(path: string): Operand {
    throw new InvalidFilterError(`"${path}" has no model here. Use a column such as Book.c.title.`);
  }

  tableName(value: unknown): string | undefined {
    return findDefinition(value)?.tableName;
  }

  protected aliasOf(table: Table): string {
    return table.sql;
  }
}

/** The `FROM` clause of one `SELECT`. It grows a left join for each foreign key that a path crosses. */
export class Scope extends CatalogScope {
  readonly table: Table;
  /** Quoted. A query's own table keeps its name, so that raw SQL can refer to it. */
  readonly alias: string;
  /** The aliases of the models given to `join`. */
  readonly joined: Map<Table, string>;
  /** The other models whose columns were used without a join, and so went by their tables' names. */
  unjoined: readonly Table[];
  /** In a nested filter, the scope around it, where the columns of other models belong. */
  outer: Scope | undefined;
  readonly #joins: Map<string, Fragment>;

  constructor(table: Table, alias: string = table.sql, from?: Scope) {
    super(table.catalog);
    this.table = table;
    this.alias = alias;
    this.joined = new Map(from?.joined);
    this.unjoined = from?.unjoined ?? [];
    this.mistake = from?.mistake;
    this.#joins = new Map(from ? from.#joins : []);
  }

  get hasJoins(): boolean {
    return this.#joins.size > 0;
  }

  get from(): Fragment {
    const { table, alias } = this;
    return [alias === table.sql ? alias : `${table.sql} AS ${alias}`, [...this.#joins.values()]];
  }

  /** A scope that can grow without changing this one. */
  copy(): Scope {
    return new Scope(this.table, this.alias, this);
  }

  addJoin(kind: string, table: Table, alias: string, on: Fragment | undefined): void {
    this.#joins.set(alias, q` ${kind} JOIN ${table.sql} AS ${alias}${on ? q` ON ${on}` : ""}`);
  }

  /** Joins along foreign keys, and returns the alias of the last table. */
  follow(hops: readonly Relation[]): string {
    let owner = this.alias;
    for (const relation of hops) {
      const alias = childAlias(owner, relation.name);
      if (!this.#joins.has(alias))
        this.addJoin("LEFT", relation.target, alias, joinCondition(relation, owner, alias));
      owner = alias;
    }
    return owner;
  }

  /** The value at the end of a path of foreign keys. A path that ends at a foreign key gives that key. */
  operandAt({ hops, table, field, inner }: Path): Operand {
    const last = hops.at(-1);
    if (!field && last?.kind === "forward")
      return columnOperand(last.owner, this.follow(hops.slice(0, -1)), last.field);
    const operand = columnOperand(table, this.follow(hops), field === "pk" ? undefined : field);
    return inner ? innerOperand(operand, inner) : operand;
  }

  override path(text: string, unknownField: typeof SqliterError = InvalidProjectionError): Operand {
    const path = resolvePath(this.table, text, { unknownField });
    if (path.hops.some(({ kind }) => kind !== "forward")) {
      throw new unknownField(
        `"${text}" has many values for each row. Use withCount or join, or query the other model.`,
        {
          model: this.table.definition.name,
          fields: [text],
        },
      );
    }
    return this.operandAt(path);
  }

  protected override aliasOf(table: Table): string {
    if (table === this.table) return this.alias;
    if (this.outer) return this.outer.aliasOf(table);
    if (!this.joined.has(table)) this.unjoined = [...this.unjoined, table];
    return this.joined.get(table) ?? table.sql;
  }
}

/** The condition that joins a foreign key's target to its owner. Both aliases are quoted. */
export function joinCondition(relation: Relation, ownerAlias: string, alias: string): string {
  const { target, field } = relation as Relation & { kind: "forward" };
  return `${alias}.${quote(referencedField(target.definition, field).column)} = ${ownerAlias}.${quote(field.column)}`;
}

/** The quoted alias for a name under another quoted alias. */
export function childAlias(parent: string, name: string): string {
  return `${parent.slice(0, -1)}.${quote(name).slice(1)}`;
}
