/** Keeps what may be secret in an address out of errors and logs. */

/** An address without its user, password, query and fragment. A socket's path has none of these. */
export function withoutSecrets(address: string): string {
  if (/^(unix|shm):/i.test(address)) return address;
  const [, scheme, authority, rest] = /^((?:\s*[\w+.-]+:\/+)?)([^/?#]*)(.*)$/s.exec(address)!;
  const host = authority!.slice(authority!.lastIndexOf("@") + 1);
  // A password with a slash or a question mark in it passes for a port and a path.
  if (rest!.includes("@") && /:\d*[^\d\]][^\]]*$|:$/.test(host)) return `${scheme}…`;
  return scheme + host + rest!.replace(/[?#].*/s, "");
}

/** The same for each address in a runtime's message, which may quote `address` as it was given. */
export function messageWithoutSecrets(message: string, address: string): string {
  return message.split(address).join(withoutSecrets(address))
    .replace(/\w+:\/\/\S*[^\s'".,:)]/g, withoutSecrets);
}
