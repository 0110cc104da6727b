// Runs the manual's server as it is printed.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { stripVTControlCharacters } from "node:util";
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { transformWithOxc } from "vite";
import { afterAll, beforeAll, expect, test } from "vitest";
import { examplesOn } from "../types/examples";
import { Device, insert, shapeFrom, update } from "./device";
import { createDatabase, openTransaction, untilBlocked } from "./postgres";

const SHAPE = shapeFrom({ notes: { id: "text TEXT", text: "text TEXT" } });
const keys = await generateKeyPair("ES256");
const children = [];
let database = null;
let issuer = null;
let servers = null;

const issuerUrl = () => `http://127.0.0.1:${issuer.address().port}/`;

async function startServer() {
  const { code } = await transformWithOxc(examplesOn("docs/sync-server.md")[0].code, "server.ts");
  const child = spawn(process.execPath, ["--input-type=module", "-e", code], {
    cwd: new URL("../..", import.meta.url),
    env: { DATABASE_URL: database.url, JWT_ISSUER: issuerUrl(), PORT: "0" },
    stdio: ["ignore", "pipe", "inherit"],
  });
  children.push(child);
  const [output] = await Promise.race([once(child.stdout, "data"), once(child, "exit")]);
  return {
    child,
    url: `http://127.0.0.1:${stripVTControlCharacters(String(output)).match(/port: (\d+)/)[1]}/sync`,
  };
}

beforeAll(async () => {
  const jwks = JSON.stringify({ keys: [await exportJWK(keys.publicKey)] });
  issuer = createServer((_, response) => response.end(jwks)).listen(0, "127.0.0.1");
  database = await createDatabase();
  servers = await Promise.all([startServer(), startServer()]);
});

afterAll(async () => {
  for (const child of children) child.kill("SIGKILL");
  issuer.close();
  await database.drop();
});

const claimsOf = (sub) => ({
  sub,
  iss: issuerUrl(),
  aud: "notes",
  exp: Math.floor(Date.now() / 1000) + 3600,
});
const sign = (claims, key = keys.privateKey) =>
  new SignJWT(claims).setProtectedHeader({ alg: "ES256" }).sign(key);

/** Each of its requests goes to the next of `urls`. */
function deviceWith(token, user, urls = servers.map(({ url }) => url)) {
  let turn = 0;
  const send = async (request) =>
    fetch(urls[turn++ % urls.length], {
      method: "POST",
      headers: { "content-type": "application/json", authorization: `Bearer ${token}` },
      body: await request.text(),
    });
  return new Device(send, user, SHAPE);
}

test("the manual's server takes only a valid token", async () => {
  const claims = claimsOf("alice");
  for (const token of [
    "",
    "alice",
    new UnsecuredJWT(claims).encode(),
    await sign(claims, (await generateKeyPair("ES256")).privateKey),
    ...(await Promise.all(
      [{ exp: 1 }, { exp: undefined }, { aud: "other" }, { iss: "other" }, { sub: undefined }].map((wrong) =>
        sign({ ...claims, ...wrong }),
      ),
    )),
  ]) {
    expect(await deviceWith(token, null).send("createSpace")).toMatchObject({
      status: 401,
      error: "unauthorized",
    });
  }
  expect(await deviceWith(await sign(claims), null).ask("createSpace")).toMatchObject({ user: "alice" });
});

test("two processes serve one device in turn: its parts, its pages and its waiting", async () => {
  const token = await sign(claimsOf("bob"));
  const [a, b] = [deviceWith(token, "bob"), deviceWith(token, "bob")];
  const { n, id } = a.write();
  for (const [offset, text] of ["one", "two", "three"].entries())
    await a.ask("push", {
      transactions: [{ n, id, offset, more: offset < 2, changes: [insert("notes", { text })] }],
    });
  expect((await b.pull({ pageRows: 1 })).pages).toHaveLength(3);
  // The one waits on the second process, and the other pushes to the first.
  const waiting = b.ask("wait", { cursor: b.cursor });
  await deviceWith(token, "bob").push(insert("notes", { text: "four" }));
  expect(await waiting).toMatchObject({ changed: true });
  expect(await b.see("notes", "text")).toEqual(["four", "one", "three", "two"]);
});

test("a process that is killed in mid-push leaves nothing, and the other applies the push once", async () => {
  const a = deviceWith(await sign(claimsOf("carol")), "carol");
  const note = insert("notes", { text: "old" });
  await a.push(note);
  const holder = await openTransaction(database.url);
  await holder.sql("select from notes where id = $1 for update", [note.id]);
  const transactions = [
    a.write(insert("notes", { text: "new" })),
    a.write(update("notes", note.id, { text: "edited" })),
  ];
  const lost = a.send("push", { transactions }).catch(() => "lost");
  await untilBlocked(database.pool);
  servers[1].child.kill("SIGKILL");
  expect(await lost).toBe("lost");
  await holder.commit();

  const same = Object.assign(deviceWith(await sign(claimsOf("carol")), "carol", [servers[0].url]), {
    id: a.id,
  });
  expect(await same.see("notes", "text")).toEqual(["old"]);
  expect(await same.ask("push", { transactions })).toMatchObject({ applied: { n: 3 }, rejections: [] });
  expect(await same.see("notes", "text")).toEqual(["edited", "new"]);
});
