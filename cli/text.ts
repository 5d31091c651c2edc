/** Makes text from a file, an argument or a peer safe to show on a terminal. */

/** Control characters, and those that break a line or change its direction. */
const UNSAFE = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu;

/** Spells out what a terminal would obey, as JSON's escapes. */
export function printable(text: string): string {
  return text.replace(UNSAFE, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** Someone else's text for a message: in quotes, and no longer than `limit`. */
export function quote(text: string, limit = 80): string {
  const shown = text.length > limit ? `${text.slice(0, limit)}…` : text;
  return printable(JSON.stringify(shown));
}

/** The message of whatever was thrown. */
export function messageOf(thrown: unknown): string {
  const { message } = Object(thrown);
  return typeof message === "string" ? message : String(thrown);
}
