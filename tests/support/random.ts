/** A seeded source of integers below a bound. */
export function seeded(seed: number): (bound: number) => number {
  let state = seed | 0;
  return (bound) => {
    state = state + 0x9e3779b9 | 0;
    let mixed = Math.imul(state ^ state >>> 16, 0x21f0aaad);
    mixed = Math.imul(mixed ^ mixed >>> 15, 0x735a2d97);
    return ((mixed ^ mixed >>> 15) >>> 0) % bound;
  };
}

/** A copy with a few bytes changed, and sometimes cut short. */
export function mutate(bytes: Uint8Array, random: (bound: number) => number): Uint8Array {
  const copy = bytes.slice(0, random(8) === 0 ? 1 + random(bytes.length) : bytes.length);
  for (let left = 1 + random(3); left > 0; left--) {
    const at = random(copy.length);
    copy[at] = random(2) ? random(256) : copy[at]! ^ 1 << random(8);
  }
  return copy;
}
