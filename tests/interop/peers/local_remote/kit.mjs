/** What the programs share. */

/** A callback that records its arguments, and whose `done` gives them after `count` calls. */
export function collector(count) {
  const calls = [];
  let finish;
  const done = new Promise((resolve) => finish = resolve);
  const callback = (...args) => {
    if (calls.push(args) === count) finish(calls);
  };
  return { callback, done, calls };
}

export async function all(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

/** The error's name, or what the action gave. */
export async function failureOf(action) {
  try {
    return await action();
  } catch (error) {
    return error.name;
  }
}
