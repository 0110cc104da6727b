// The sync server by itself: one handler process and a real PostgreSQL with its default settings, on loopback.
import { fork } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { Cluster } from "../../test/server/cluster.mjs";
import { count, figure, table, targetTable } from "../report/format.mjs";
import { Client } from "../sync-server/client.mjs";

const CLIENTS = 500;
/** The mean time between two edits of one client. */
const PAUSE_MS = 10_000;
const SAMPLES_PER_ROUND = 40;
/** Clients that ask without a pause, to find the most that the machine can answer. */
const BUSY_CLIENTS = 20;

const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share)];

async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** A new database with a handler. It ends, with its clients, when `stop` is called. */
async function startServer(cluster, name) {
  await cluster.run(`create database ${name}`);
  const child = fork(new URL("../sync-server/process.mjs", import.meta.url), [cluster.url(name)]);
  const [port] = await Promise.race([once(child, "message"), once(child, "exit")]);
  if (!child.connected) throw new Error("The handler did not start.");
  const clients = [];
  return {
    sql: (text) => cluster.run(text, name),
    client(user) {
      clients.push(new Client(port, user));
      return clients.at(-1);
    },
    async cpuMs() {
      child.send("cpu");
      return (await once(child, "message"))[0];
    },
    async stop() {
      for (const client of clients) client.close();
      child.kill();
      await once(child, "exit");
    },
  };
}

/** All rows are in the measured user's space, which is the dearest case. */
async function prepareSize(server, size) {
  await server.sql(`insert into books (title, year, space_id)
    select 'Book ' || n, 1900 + n % 100, sqliter_sync.own_space('reader') from generate_series(1, ${size}) as n`);
  await server.sql("vacuum analyze");
  await server.sql("checkpoint");
  const [client, keys] = [server.client("reader"), []];
  const firstMs = await timed(() => client.pull((id) => keys.push(id)));
  if (keys.length !== size) throw new Error(`The first sync brought ${keys.length} of ${size} rows.`);
  return { client, keys, firstMs, empty: [], push: [], pull: [] };
}

async function measureSizes(servers, sizes, rounds) {
  const subjects = [];
  for (const [at, size] of sizes.entries()) subjects.push(await prepareSize(servers[at], size));
  // The sizes take turns, so that a slow moment of the machine touches them all. The first round warms up.
  for (let sample = -SAMPLES_PER_ROUND; sample < rounds * SAMPLES_PER_ROUND; sample++) {
    for (const { client, keys, empty, push, pull } of subjects) {
      const pullOf = async (rows) => {
        if ((await client.pull()) !== rows) throw new Error(`A pull did not bring ${rows} rows.`);
      };
      const change = {
        op: "update",
        key: [keys.at((sample * 7919) % keys.length)],
        values: { year: sample },
      };
      const times = [
        await timed(() => pullOf(0)),
        await timed(() => client.push(change)),
        await timed(() => pullOf(1)),
      ];
      if (sample >= 0) for (const [at, list] of [empty, push, pull].entries()) list.push(times[at]);
    }
  }
  const medians = [
    ["empty pull", "empty"],
    ["push of a one-row change", "push"],
    ["pull of a one-row change", "pull"],
  ].map(([label, name]) => ({ label, values: subjects.map((subject) => quantile(subject[name], 0.5)) }));
  return [
    "## The sync server as its rows grow, median ms",
    table(
      ["Rows", ...sizes.map(count), "Largest / smallest"],
      [
        ...medians.map(({ label, values }) => [label, ...[...values, values.at(-1) / values[0]].map(figure)]),
        ["all pages of a first sync, once", ...subjects.map(({ firstMs }) => figure(firstMs)), "–"],
      ],
    ),
  ];
}

/** Users with two devices. Each device makes `edits` inserts, and waits for those of the other. */
async function measureCrowd(server, clientCount, edits) {
  const clients = Array.from({ length: clientCount }, (_, at) => server.client(`user ${at >> 1}`));
  for (const client of clients) await client.pull();
  const [pushMs, seenMs] = [[], []];
  const write = async (client, at) => {
    for (let edit = 0; edit < edits; edit++) {
      await sleep(2 * PAUSE_MS * (((at * edits + edit) * 0.618034) % 1));
      pushMs.push(await timed(() => client.insert(`${at} ${performance.now()}`)));
    }
  };
  const deadline = performance.now() + 2 * PAUSE_MS * edits + 60_000;
  const listen = async (client, at) => {
    const seen = new Set();
    const onRow = (id, title) => {
      const [writer, sentAt] = title.split(" ").map(Number);
      if (writer >> 1 !== at >> 1 || seen.has(id)) throw new Error("A row came twice, or to another user.");
      seen.add(id);
      if (writer !== at) seenMs.push(performance.now() - sentAt);
    };
    while (seen.size < 2 * edits) {
      if (performance.now() > deadline) throw new Error("An edit never arrived.");
      if (await client.wait()) await client.pull(onRow);
    }
  };
  const [cpuBefore, start] = [await server.cpuMs(), performance.now()];
  const outcomes = await Promise.allSettled(
    clients.flatMap((client, at) => [write(client, at), listen(client, at)]),
  );
  const [cpuMs, seconds] = [(await server.cpuMs()) - cpuBefore, (performance.now() - start) / 1000];
  const errors = outcomes.filter(({ status }) => status === "rejected");
  for (const { reason } of errors.slice(0, 5)) console.error(reason);
  const row = (label, values) => [label, ...[0.5, 0.99, 1].map((share) => figure(quantile(values, share)))];
  return [
    `## ${count(clientCount)} simulated clients, each with an edit every ${PAUSE_MS / 1000} seconds`,
    table(
      ["ms", "Median", "99th percentile", "Longest"],
      [row("push", pushMs), row("until the other device has it", seenMs)],
    ),
    `${count(pushMs.length)} edits in ${figure(seconds)} seconds. The handler used ${figure(cpuMs / pushMs.length)} ms of CPU for each, with the waits and pulls of both devices.`,
    targetTable([
      { label: "errors", value: errors.length, atMost: 0 },
      {
        label: "99th percentile until the other device has it, ms",
        value: quantile(seenMs, 0.99),
        atMost: 1000,
      },
    ]),
  ];
}

async function measureThroughput(server, rounds) {
  const clients = Array.from({ length: BUSY_CLIENTS }, (_, at) => server.client(`busy ${at}`));
  for (const client of clients) await client.pull();
  const each = rounds * SAMPLES_PER_ROUND;
  const row = async (label, ask) => {
    const cpuBefore = await server.cpuMs();
    const askAll = async (client) => {
      for (let sample = 0; sample < each; sample++) await ask(client);
    };
    const ms = await timed(() => Promise.all(clients.map(askAll)));
    const requests = BUSY_CLIENTS * each;
    return [label, figure((1000 * requests) / ms), figure(((await server.cpuMs()) - cpuBefore) / requests)];
  };
  return [
    "## The most that one machine answers, while it also runs PostgreSQL and the clients",
    table(
      ["", "Each second", "Handler's CPU for one, ms"],
      [
        await row("empty pulls", (client) => client.pull()),
        await row("one-row pushes", (client) => client.insert("Book")),
      ],
    ),
  ];
}

/** There is a client for every 200 of `rows`, up to 500, so that a small run is small here too. */
export async function run({ sizes, rounds, rows }) {
  const cluster = await Cluster.start({});
  const servers = [];
  try {
    for (let at = 0; at <= sizes.length; at++) servers.push(await startServer(cluster, `bench_${at}`));
    const { server_version: version } = (await cluster.run("show server_version")).rows[0];
    return [
      ...(await measureSizes(servers, sizes, rounds)),
      ...(await measureThroughput(servers.at(-1), rounds)),
      ...(await measureCrowd(servers.at(-1), Math.min(CLIENTS, 2 * Math.ceil(rows / 400)), rounds)),
      `PostgreSQL ${version}, Node ${process.versions.node}.`,
    ];
  } finally {
    for (const server of servers) await server.stop();
    await cluster.remove();
  }
}
