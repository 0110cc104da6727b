// Puts the worker's reasons for refusing a write in the user's terms.
import { RecordInsertionError, RecordNotFoundError, RecordUpdateError } from "../errors.js";
import type { Field } from "../model/definition.js";
import type { ManyToMany, Table } from "../model/table.js";
import { encodeField, invalid } from "../model/validation.js";
import type { Refusal } from "../protocol/write-messages.js";
import { statementError } from "../query/statement-errors.js";
import { noDatabase } from "../session/instance-context.js";
import { linkError, unsavedMember } from "./members.js";
import type { Snapshot } from "./snapshot.js";
import type { SnapshotSet } from "./snapshot-set.js";

export function notFound({ definition }: Table): RecordNotFoundError {
  return new RecordNotFoundError(`There is no ${definition.name} with this key.`, {
    model: definition.name,
    fields: ["pk"],
  });
}

export function missingLink(relation: ManyToMany, cause: unknown): Error {
  return linkError(relation, "cannot link a row that no longer exists", cause);
}

/** What `attempt` throws. The worker has found the same fault in the same value. */
function thrownBy(attempt: () => unknown, model: string): unknown {
  try {
    attempt();
  } catch (error) {
    return error;
  }
  return new RecordInsertionError(`Cannot write ${model}: a value is missing, or cannot be read back.`, {
    model,
  });
}

export function refusalError(refusal: Refusal, cause: unknown, { all, relations }: SnapshotSet): unknown {
  if (refusal.reason === "missingLink") return missingLink(relations[refusal.relation] as ManyToMany, cause);
  const { table, state, failure } = all[refusal.snapshot] as Snapshot;
  const { definition } = table;
  const model = definition.name;
  const fieldAt = (column: number): Field => definition.fields[column] as Field;
  switch (refusal.reason) {
    case "statement":
      return statementError(cause, table, refusal.action, refusal.columns?.map(fieldAt));
    case "missingValue": {
      const field = fieldAt(refusal.column);
      return thrownBy(() => encodeField(definition, field, table.codec(field), undefined), model);
    }
    case "emptyKey": {
      const path = [fieldAt(refusal.column).name];
      return invalid(definition, [
        { code: "custom", path, message: "Expected a value for other rows to point at" },
      ]);
    }
    case "unreadable":
      return thrownBy(() => table.decode(fieldAt(refusal.column), refusal.value), model);
    case "notFound":
      return notFound(table);
    case "noDatabase":
      return noDatabase(model);
    case "invalid":
      return failure?.error;
    case "unsavedLink":
      return unsavedMember(relations[refusal.relation] as ManyToMany, model);
    case "unsavedKey":
      return new TypeError(`Expected a stored ${model} for the key of ${model}.`);
    case "earlierFailure":
      return new (state.stored ? RecordUpdateError : RecordInsertionError)(
        `This write needs an earlier write of a ${model}, which has failed.`,
        {
          model,
        },
      );
    case "cycle":
      return new RecordInsertionError(
        `Cannot insert ${model}: unsaved instances point at each other, and no key may be null.`,
        { model },
      );
  }
}
