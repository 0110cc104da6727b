#!/usr/bin/env node
// The `sqliter-web` command.
import { basename } from "node:path";
import { parseArgs } from "node:util";
import { messageOf } from "../errors.js";
import { visible } from "./code-text.js";
import { checkOutput, openCopy, writeOutput } from "./files.js";
import { planModels } from "./plan-models.js";
import { printModule } from "./print-module.js";
import { readSchema } from "./read-schema.js";

const HELP = `Usage: sqliter-web models <file> [--out <file>]

Prints a TypeScript module with an unmanaged model for each table and view of a
SQLite database, or of a dump whose name ends in .sql. Comments in it mark what
was guessed and what was left out. The database is only read.

Options:
  -o, --out <file>  Write the module to this file, in place of printing it
  -h, --help        Print this text

Example:
  npx sqliter-web models app.db --out src/models.ts
`;

/** A mistake in the arguments. */
class UsageError extends Error {}

/** `undefined` if they ask for help. */
function readArguments(args: string[]): { input: string; out: string | undefined } | undefined {
  const { tokens, values, positionals } = parseArgs({
    args,
    options: { out: { type: "string", short: "o" }, help: { type: "boolean", short: "h" } },
    strict: false,
    tokens: true,
  });
  const [command, input, surplus] = positionals;
  if (values.help || command === "help") return undefined;
  for (const token of tokens) {
    if (token.kind === "option" && token.name !== "out")
      throw new UsageError(`There is no option ${token.rawName}.`);
  }
  const { out } = values;
  if (typeof out === "boolean" || out === "") throw new UsageError("--out needs the name of a file.");
  if (command === undefined) throw new UsageError("Name a command.");
  if (command !== "models") throw new UsageError(`There is no command "${command}".`);
  if (input === undefined) throw new UsageError("Name the database file.");
  if (surplus !== undefined) throw new UsageError("Name only one file. For the output, use --out.");
  return { input, out };
}

async function run(args: string[]): Promise<void> {
  const request = readArguments(args);
  if (!request) return void process.stdout.write(HELP);
  const { input, out } = request;
  if (out !== undefined) checkOutput(out, input);
  const db = await openCopy(input);
  try {
    const code = printModule(await planModels(db, await readSchema(db)), basename(input));
    if (out === undefined) process.stdout.write(code);
    else writeOutput(out, code);
  } finally {
    await db.close();
  }
}

function fail(error: unknown): void {
  const isUsage = error instanceof UsageError;
  const usage = isUsage ? `${HELP.split("\n")[0]}\nSee sqliter-web --help.\n` : "";
  process.stderr.write(`sqliter-web: ${visible(messageOf(error))}\n${usage}`);
  process.exitCode = isUsage ? 2 : 1;
}

// A reader such as `head` may close the pipe once it has enough.
process.stdout.on("error", (error: NodeJS.ErrnoException) => error.code === "EPIPE" || fail(error));
run(process.argv.slice(2)).catch(fail);
