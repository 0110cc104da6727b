import {
  type ComponentProps,
  createContext,
  type ReactNode,
  use,
  useEffect,
  useId,
  useRef,
  useState,
} from "react";
import { SqliterError, ValidationError } from "sqliter-web";
import { ZodError } from "zod";
import { track } from "../state/activity";

/** Messages by field name. One that belongs to no field is under `form`. */
type Messages = Record<string, string>;

const MessagesContext = createContext<Messages>({});

function messagesOf(error: unknown): Messages {
  if (error instanceof ZodError || error instanceof ValidationError) {
    return Object.fromEntries(error.issues.map(({ path, message }) => [path[0] ?? "form", message]));
  }
  if (error instanceof SqliterError && error.constraint === "unique") {
    return Object.fromEntries(error.fields.map((field) => [field, `That ${field} is taken.`]));
  }
  return { form: String(error) };
}

interface Props {
  title: string;
  children: ReactNode;
  onSave(form: FormData): Promise<unknown>;
  onClose(): void;
}

/** A modal form that stays open, and shows why, when saving fails. */
export function FormDialog({ title, children, onSave, onClose }: Props) {
  const dialog = useRef<HTMLDialogElement>(null);
  const [messages, setMessages] = useState<Messages>({});
  const [saving, setSaving] = useState(false);

  useEffect(() => dialog.current?.showModal(), []);
  useEffect(() => {
    if (Object.keys(messages).length > 0)
      dialog.current?.querySelector<HTMLElement>("[aria-invalid=true]")?.focus();
  }, [messages]);

  function submit(form: FormData) {
    setSaving(true);
    track(title, () => onSave(form))
      .then(() => dialog.current?.close())
      .catch((error) => setMessages(messagesOf(error)))
      .finally(() => setSaving(false));
  }

  return (
    <dialog ref={dialog} className="card" aria-label={title} onClose={onClose}>
      <form
        onSubmit={(event) => {
          event.preventDefault();
          if (!saving) submit(new FormData(event.currentTarget));
        }}
      >
        <h2>{title}</h2>
        <MessagesContext value={messages}>{children}</MessagesContext>
        {messages.form && <p role="alert">{messages.form}</p>}
        <div className="toolbar">
          <button type="button" onClick={() => dialog.current?.close()}>
            Cancel
          </button>
          <button type="submit" className="primary" aria-disabled={saving}>
            Save
          </button>
        </div>
      </form>
    </dialog>
  );
}

/** A text input with the message for the schema's field of the same name. */
export function Field({ label, ...input }: ComponentProps<"input"> & { name: string; label: string }) {
  const message = use(MessagesContext)[input.name];
  const id = useId();
  return (
    <div>
      <label>
        {label}
        <input {...input} autoComplete="off" aria-invalid={Boolean(message)} aria-describedby={id} />
      </label>
      {message && (
        <p id={id} role="alert">
          {message}
        </p>
      )}
    </div>
  );
}
