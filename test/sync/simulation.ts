// Devices of two users write, share and sync over a bad network, while plain SQL writes on the server. One thing happens
// at a time, in an order that the seed decides. Each written value is unique, so the server's history shows its fate.
import { AsyncSqliterDB } from "sqliter-web";
import { purgeTombstones } from "sqliter-web/server";
import { expect } from "vitest";
import { Draft, Item, List, models, Tag } from "./models";
import { newUser, offline, signal } from "./world";

const STEPS = 130;
const COLUMNS = {
  lists: "id, name, color, space_id",
  items: "id, title, amount, list_id, tag_id",
  tags: "id, name, space_id",
  lists_tags: "lists_pk, tags_pk",
};

/** Makes the server keep every change that commits. */
export async function recordHistory(world) {
  await world.sql(`
    create table history (n bigserial primary key, tbl text, op text, key text, changed jsonb);
    create function record_change() returns trigger language plpgsql security definer as $$
    declare row jsonb := to_jsonb(case when tg_op = 'DELETE' then old else new end);
    begin
      insert into public.history (tbl, op, key, changed)
      select tg_table_name, lower(tg_op), coalesce(row->>'id', (row->>'lists_pk') || ',' || (row->>'tags_pk')),
        (select jsonb_object_agg(key, value) from jsonb_each(row) where value is distinct from to_jsonb(old)->key);
      return null;
    end $$`);
  for (const table of Object.keys(COLUMNS)) {
    await world.sql(
      `create trigger history after insert or update or delete on ${table} for each row execute function record_change()`,
    );
  }
}

class Chance {
  constructor(seed) {
    this.state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  }

  below(limit) {
    this.state ^= this.state << 13;
    this.state ^= this.state >>> 17;
    this.state ^= this.state << 5;
    return (this.state >>> 0) % limit;
  }

  pick(values) {
    return values[this.below(values.length || 1)];
  }

  /** Calls one of the functions, each as often as its weight says. */
  run(choices) {
    return this.pick(choices.flatMap(([weight, action]) => Array(weight).fill(action)))();
  }
}

export class Simulation {
  users = [newUser("ann"), newUser("bob")];
  devices = [];
  spaces = [];
  /** Requests that the network may deliver again, at any later time. */
  echoes = [];
  /** Lists that only plain SQL writes to, so that its long transactions block no push. Their items sum to zero. */
  ledgers = [];
  longTransactions = [];
  counts = { acknowledged: 0, rejected: 0, rounds: 0, lost: 0, repeated: 0, revoked: 0, lateCommits: 0 };
  #lastValue = 0;
  #lastKey = 0;
  /** Keys are unique across users, and sort alike in each run of a seed. */
  #keyPrefix = crypto.randomUUID().slice(0, 24);

  constructor(world, seed) {
    this.world = world;
    this.chance = new Chance(seed);
  }

  /** Throws if a promise of sync is broken. */
  async run() {
    const { world, chance } = this;
    await world.sql("truncate history");
    try {
      for (let at = 0, count = 3 + chance.below(3); at < count; at++)
        await this.#addDevice(this.users[at % 2]);
      for (const user of this.users) await this.#addLedger(user);
      for (let step = 0; step < STEPS; step++) await this.#step();
      await this.#settle();
      for (const device of this.devices) await this.#checkEqualsServer(device);
      const history = await world.sql("select n::int, tbl, op, key, changed from history order by n");
      for (const device of this.devices) await this.#checkWrites(device, history);
      expect(world.errors).toEqual([]);
      return this.counts;
    } finally {
      for (const { client } of this.longTransactions) client.release(true);
      await Promise.all(this.devices.map(({ db }) => db.close()));
    }
  }

  #key() {
    return this.#keyPrefix + String(++this.#lastKey).padStart(12, "0");
  }

  #value() {
    return `v${++this.#lastValue}`;
  }

  #step() {
    const device = this.chance.pick(this.devices);
    return this.chance.run([
      [32, () => this.#write(device)],
      [52, () => this.#moveNetwork(device)],
      [4, () => this.#repeatRequest()],
      [5, () => this.#share(device)],
      [5, () => this.#writeSql()],
      [6, () => this.#moveLongTransaction()],
      [1, async () => device.db.import(await device.db.export())],
      [1, () => purgeTombstones(this.world.database.pool, { olderThanMs: 0 })],
    ]);
  }

  async #addDevice(user) {
    const db = await AsyncSqliterDB.create({ memory: true, models });
    const device = Object.assign(await this.world.connect(db, user), { writes: [], drafts: new Map() });
    const pageRows = this.chance.pick([2, 5, 1000]);
    // Each request stops here until the simulation decides its fate.
    device.network = (request, deliver) => {
      if (request.type !== "push" && request.type !== "pull") return deliver();
      const send = () => deliver(request.type === "pull" ? { ...request, pageRows } : request);
      device.request = { send, answer: signal() };
      device.stopped.resolve();
      return device.request.answer;
    };
    this.devices.push(device);
  }

  /** Lets a device run until its next request, or the end of its exchange. */
  async #untilStopped(device, start) {
    device.stopped = signal();
    start();
    await device.stopped;
    if (device.failure) throw device.failure;
    await this.#checkConsistent(device);
  }

  #startExchange(device) {
    return this.#untilStopped(device, () =>
      device
        .now()
        .then(
          () => this.counts.rounds++,
          (error) => {
            if (error.reason !== "offline") device.failure = error;
          },
        )
        .finally(() => device.stopped.resolve()),
    );
  }

  #answer(device, response) {
    const { answer } = device.request;
    device.request = undefined;
    return this.#untilStopped(device, () => answer.resolve(response()));
  }

  async #moveNetwork(device) {
    const { request } = device;
    if (!request) return this.#startExchange(device);
    const lose = () => {
      this.counts.lost++;
      this.echoes.push(request.send);
      return this.#answer(device, offline);
    };
    const hold = async () => {
      request.response ??= await request.send();
    };
    const deliver = async () => {
      await hold();
      if (this.chance.below(4) === 0) this.echoes.push(request.send);
      await this.#answer(device, () => request.response);
    };
    const deliverAll = async () => {
      await deliver();
      await this.#finishExchange(device);
    };
    return this.chance.run([
      [2, lose],
      [2, () => hold().then(lose)],
      [3, hold],
      [8, deliver],
      [5, deliverAll],
    ]);
  }

  async #finishExchange(device) {
    while (device.request) {
      const response = device.request.response ?? (await device.request.send());
      await this.#answer(device, () => response);
    }
  }

  async #repeatRequest() {
    const send = this.chance.pick(this.echoes);
    if (!send) return;
    this.counts.repeated++;
    await send();
  }

  async #share(device) {
    const { chance } = this;
    // A call about spaces takes its turn after the device's exchange.
    await this.#finishExchange(device);
    const other = this.users.find((user) => user !== device.user);
    const space = chance.pick(this.spaces);
    if (!space || (this.spaces.length < 3 && chance.below(3) === 0)) {
      const id = await device.sync.createSpace();
      await device.sync.share(id, other, "write");
      this.spaces.push({ id, owner: device.user });
      return;
    }
    const role = space.owner === device.user ? chance.pick(["write", "write", "read", null]) : null;
    if (role === null) this.counts.revoked++;
    await device.sync.share(space.id, space.owner === device.user ? other : device.user, role);
  }

  /** A local transaction of one to three writes. It counts as acknowledged once it has committed. */
  async #write(device) {
    const written = [];
    try {
      await device.db.transaction(async (tx) => {
        for (let count = 1 + this.chance.below(3); count > 0; count--)
          await this.#writeOne(device, tx, written);
      });
    } catch (error) {
      if (error.constraint !== "unique") throw error;
      return;
    }
    device.writes.push(written.filter(({ table }) => table));
    for (const { draft, item } of written) if (draft) device.drafts.set(draft, item);
    this.counts.acknowledged++;
  }

  async #writeOne(device, tx, written) {
    const { chance } = this;
    const rowOf = async (text, params = []) => chance.pick((await tx.execute(text, params)).rows);
    const ledgers = JSON.stringify(this.ledgers.map(({ id }) => id));
    const isFree = "NOT IN (SELECT value FROM json_each(?))";
    const list = await rowOf(`SELECT * FROM lists WHERE id ${isFree} ORDER BY id`, [ledgers]);
    const item = await rowOf(`SELECT * FROM items WHERE list_id ${isFree} ORDER BY id`, [ledgers]);
    const tag = await rowOf("SELECT * FROM tags WHERE space_id IS ? ORDER BY id", [list?.space_id ?? null]);
    const known = (await device.sync.spaces()).map(({ id }) => id);
    const spaceId = chance.pick([
      null,
      ...this.spaces.map(({ id }) => id).filter((id) => known.includes(id)),
    ]);
    const value = this.#value();
    const id = this.#key();
    const insert = async (table, instance, note) => {
      await tx.insert(instance);
      written.push({ op: "insert", table, key: id, value: note });
    };
    const update = async (table, key, column, more = "", params = []) => {
      await tx.execute(`UPDATE ${table} SET ${column} = ?${more} WHERE id = ?`, [value, ...params, key]);
      written.push({ op: "update", table, key, value });
    };
    const remove = async (table, key) => {
      await tx.execute(`DELETE FROM ${table} WHERE id = ?`, [key]);
      written.push({ op: "delete", table, key });
    };
    const link = async (op, text) => {
      const { changes } = await tx.execute(text, [list.id, tag.id]);
      if (changes > 0) written.push({ op, table: "lists_tags", key: `${list.id},${tag.id}` });
    };
    // A few names, so that devices clash.
    const tagName = `tag ${chance.below(4)}`;
    const choices = [
      [2, true, () => insert("lists", new List({ id, name: value, spaceId }), value)],
      [2, true, () => insert("tags", new Tag({ id, name: tagName, spaceId }), undefined)],
      [
        5,
        list,
        () => insert("items", new Item({ id, title: value, listId: list.id, tagId: tag?.id }), value),
      ],
      [2, list, () => update("lists", list.id, chance.pick(["name", "color"]))],
      [4, item, () => update("items", item.id, "title")],
      [2, item && list, () => update("items", item.id, "title", ", list_id = ?, tag_id = NULL", [list.id])],
      [1, list, () => update("lists", list.id, "color", ", space_id = ?", [spaceId])],
      [
        1,
        tag,
        () => tx.execute("UPDATE tags SET name = ? WHERE id = ?", [tagName, tag.id]).catch(() => undefined),
      ],
      [2, item, () => remove("items", item.id)],
      [1, list, () => remove("lists", list.id)],
      [1, tag, () => remove("tags", tag.id)],
      [2, list && tag, () => link("insert", "INSERT OR IGNORE INTO lists_tags VALUES (?, ?)")],
      [1, list && tag, () => link("delete", "DELETE FROM lists_tags WHERE lists_pk = ? AND tags_pk = ?")],
      [
        1,
        item,
        () =>
          tx
            .insert(new Draft({ text: value, itemId: item.id }))
            .then(() => written.push({ draft: value, item: item.id })),
      ],
    ];
    await chance.run(choices.filter(([, applies]) => applies).map(([weight, , action]) => [weight, action]));
  }

  async #addLedger(user) {
    const ledger = { id: this.#key(), items: [this.#key(), this.#key()] };
    await this.world.sql(
      "insert into lists (id, name, color, space_id) values ($1, 'ledger', '', sqliter_sync.own_space($2))",
      [ledger.id, user],
    );
    await this.world.sql(
      "insert into items (id, title, amount, list_id) select unnest($1::uuid[]), 'account', 0, $2",
      [ledger.items, ledger.id],
    );
    this.ledgers.push(ledger);
  }

  async #writeSql() {
    const { world, chance } = this;
    const item = chance.pick(
      await world.sql(
        "select id, list_id from items where id::text like $1 and list_id <> all($2) order by id",
        [`${this.#keyPrefix}%`, this.ledgers.map(({ id }) => id)],
      ),
    );
    if (!item) return;
    const [text, ...values] = chance.pick([
      ["update items set title = $2 where id = $1", item.id, this.#value()],
      ["insert into items (id, title, amount, list_id) values ($1, 'sql', 0, $2)", this.#key(), item.list_id],
      ["delete from items where id = $1", item.id],
      ["delete from lists where id = $1", item.list_id],
    ]);
    await world.sql(text, values);
  }

  /** Begins a transfer within a ledger, or commits one that has been open while others came and went. */
  async #moveLongTransaction() {
    const ledger = this.chance.pick(this.ledgers);
    const open = this.longTransactions.find((each) => each.ledger === ledger);
    if (open) return this.#commit(open);
    const client = await this.world.database.pool.connect();
    const amount = 1 + this.chance.below(9);
    this.longTransactions.push({ client, ledger, amount });
    await client.query("begin");
    await client.query("insert into items (id, title, amount, list_id) values ($1, 'entry', $2, $3)", [
      this.#key(),
      amount,
      ledger.id,
    ]);
  }

  async #commit(open) {
    const { client, ledger, amount } = open;
    await client.query("update items set amount = amount - $1 where id = $2", [
      amount,
      this.chance.pick(ledger.items),
    ]);
    await client.query("commit");
    client.release();
    this.longTransactions.splice(this.longTransactions.indexOf(open), 1);
    this.counts.lateCommits++;
  }

  async #settle() {
    for (const open of [...this.longTransactions]) await this.#commit(open);
    for (let pass = 0; pass < 2; pass++) {
      for (const device of this.devices) {
        await this.#finishExchange(device);
        await this.#startExchange(device);
        await this.#finishExchange(device);
      }
    }
  }

  /** Whatever is under way, a device shows whole transactions, and its local rows go only with their parents. */
  async #checkConsistent(device) {
    const { rows } = await device.db.execute(
      "SELECT (SELECT count(*) FROM pragma_foreign_key_check) AS orphans, (SELECT total(amount) FROM items) AS sum",
    );
    expect(rows, "a device shows a state that the server was never in").toEqual([{ orphans: 0, sum: 0 }]);
    if (device.drafts.size === 0) return;
    const items = await device.column("SELECT id FROM items");
    for (const [draft, item] of device.drafts) if (!items.includes(item)) device.drafts.delete(draft);
    expect((await device.column("SELECT text FROM drafts")).sort()).toEqual([...device.drafts.keys()].sort());
  }

  async #checkEqualsServer(device) {
    const own = "sqliter_sync.own_space($1)";
    const isVisible = `space_id = ${own} or space_id in (select space_id from sqliter_sync.members where user_id = $1)`;
    for (const [table, columns] of Object.entries(COLUMNS)) {
      const onServer = await this.world.sql(
        `select ${columns.replace("space_id", `nullif(space_id, ${own}) as space_id`).replace("amount", "amount::int")} from ${table} where ${isVisible} order by 1, 2`,
        [device.user],
      );
      const { rows } = await device.db.execute(`SELECT ${columns} FROM ${table} ORDER BY 1, 2`);
      expect(rows, `a device differs from the server in ${table}`).toEqual(onServer);
    }
    for (const { id, title } of (await device.db.select(Item)).slice(0, 3))
      expect((await device.db.select(Item).search(title)).map((found) => found.id)).toContain(id);
    expect(device.sync.status.get()).toMatchObject({ state: "idle", pending: 0 });
    const leftOver = ["log", "outbox", "base", "pages"].map(
      (name) => `SELECT '${name}' FROM _sqliter_sync_${name}`,
    );
    expect(await device.column(leftOver.join(" UNION "))).toEqual([]);
  }

  /** Each acknowledged transaction was applied whole, once and in order, or is a rejection and left no trace. */
  async #checkWrites(device, history) {
    const rejections = await device.sync.rejections();
    const holds = (values, value) => Object.values(values ?? {}).includes(value);
    const isIn = ({ changes }, { op, table, key, value }) =>
      changes.some(
        (change) =>
          change.op === op &&
          change.table === table &&
          String(change.key) === key &&
          (!value || holds(change.values, value)),
      );
    const eventsOf = ({ table, key }, op) =>
      history.filter((event) => event.tbl === table && event.key === key && event.op === op);
    const tracesOf = ({ value }) =>
      history.filter(({ op, changed }) => value && op !== "delete" && holds(changed, value));
    this.counts.rejected += rejections.length;
    let position = 0;
    for (const writes of device.writes) {
      if (
        writes.length > 0 &&
        rejections.some((rejection) => writes.every((write) => isIn(rejection, write)))
      ) {
        expect(writes.flatMap(tracesOf), "a rejected transaction has left a trace").toEqual([]);
        continue;
      }
      for (const write of writes) {
        const traces = tracesOf(write);
        const label = `the write ${JSON.stringify(write)} is lost or doubled`;
        const [inserts, deletes] = [eventsOf(write, "insert").length, eventsOf(write, "delete").length];
        if (write.op === "delete") expect(inserts === 0 || deletes > 0, label).toBe(true);
        else if (!write.value) expect(inserts, label).toBeGreaterThan(0);
        // A delete wins over an edit.
        else if (write.op === "insert" || traces.length > 0 || deletes === 0)
          expect(traces, label).toHaveLength(1);
        expect(traces[0]?.n ?? position, "writes have changed their order").toBeGreaterThanOrEqual(position);
      }
      position = Math.max(position, ...writes.flatMap(tracesOf).map(({ n }) => n));
    }
  }
}
