// Compiles sources against the built declarations, as a strict app would.
import { fileURLToPath } from "node:url";
import ts from "typescript";

const here = (path) => fileURLToPath(new URL(path, import.meta.url)).replaceAll("\\", "/");

const { options } = ts.convertCompilerOptionsFromJson(
  {
    strict: true,
    noUncheckedIndexedAccess: true,
    skipLibCheck: true,
    target: "ES2022",
    module: "ESNext",
    moduleResolution: "Bundler",
    moduleDetection: "force",
    jsx: "react-jsx",
    types: [],
  },
  here("."),
);

/** Lets all compilations share the parsed declarations of the standard library, Zod and the package. */
const registry = ts.createDocumentRegistry();

/** `sources` maps file names in this folder, which need not exist, to their text. */
export function compile(sources) {
  const files = new Map(Object.entries(sources).map(([name, text]) => [here(name), text]));
  const readFile = (path) => files.get(path) ?? ts.sys.readFile(path);
  const service = ts.createLanguageService(
    {
      getCompilationSettings: () => options,
      getScriptFileNames: () => [...files.keys()],
      getScriptVersion: (path) => files.get(path) ?? "1",
      getScriptSnapshot: (path) => ts.ScriptSnapshot.fromString(readFile(path) ?? ""),
      getCurrentDirectory: () => here("."),
      getDefaultLibFileName: ts.getDefaultLibFilePath,
      fileExists: (path) => files.has(path) || ts.sys.fileExists(path),
      readFile,
    },
    registry,
  );

  function describe({ file, start, messageText }) {
    const { line } = file.getLineAndCharacterOfPosition(start);
    const message = ts.flattenDiagnosticMessageText(messageText, " ").slice(0, 600);
    return `${file.fileName.split("/").at(-1)}: ${file.text.split("\n")[line].trim()}: ${message}`;
  }

  return {
    errors: () =>
      [...files.keys()]
        .flatMap((path) => [
          ...service.getSyntacticDiagnostics(path),
          ...service.getSemanticDiagnostics(path),
        ])
        .map(describe),
    /** The whole messages for a file, each with its line, counted from 0. */
    messages: (name) =>
      service.getSemanticDiagnostics(here(name)).map(({ file, start, messageText }) => ({
        line: file.getLineAndCharacterOfPosition(start).line,
        message: ts.flattenDiagnosticMessageText(messageText, "\n"),
      })),
    /** What an editor offers at the end of `marker`. */
    completions(name, marker) {
      const position = sources[name].indexOf(marker) + marker.length;
      return (
        service.getCompletionsAtPosition(here(name), position, {})?.entries.map((entry) => entry.name) ?? []
      );
    },
  };
}
