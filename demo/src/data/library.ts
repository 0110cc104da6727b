// A library belongs to whoever knows its secret. The secret is random, and only a link passes it on.

/** The secret of the library that this browser began, and that of the one which it shows. */
const OWN = "bookshelf-own";
const SHOWN = "bookshelf-shown";

function chooseSecret() {
  const shown = localStorage.getItem(SHOWN);
  const linked = /^#join=([0-9a-f]{64})$/.exec(location.hash)?.[1];
  // The secret must not stay in the address bar, from where it would be copied by mistake.
  if (linked) history.replaceState(null, "", location.pathname);
  const question =
    "Show the library of this link? To come back to your present one, you will need its own link.";
  if (linked && (!shown || shown === linked || confirm(question))) return linked;
  if (shown) return shown;
  const bytes = crypto.getRandomValues(new Uint8Array(32));
  const drawn = Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
  localStorage.setItem(OWN, drawn);
  return drawn;
}

export const secret = chooseSecret();
localStorage.setItem(SHOWN, secret);

/** A library that was joined gets its books from the server. */
export const isJoined = secret !== localStorage.getItem(OWN);
export const databaseName = isJoined ? `bookshelf-${secret.slice(0, 8)}` : "bookshelf";

/** A browser sends nothing after the `#` to a server, so the secret shows in no log. */
export const joinLink = new URL(`#join=${secret}`, location.href).href;

// A link that is pasted into an open tab changes only the part after the `#`.
addEventListener("hashchange", () => location.reload());
