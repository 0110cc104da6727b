function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

/**
 * The median of `sample(key, counts)` for each key. The keys take turns, and another goes first in each round, so a
 * slow spell of the machine falls on all of them alike. A key that has a sample and has taken more than
 * `patience(key)` milliseconds in all sits out the remaining rounds.
 */
export async function interleave(keys, { rounds, warmUps = 1, patience = () => Infinity }, sample) {
  const samples = new Map(keys.map((key) => [key, []]));
  const spent = new Map(keys.map((key) => [key, 0]));
  for (let round = 0; round < warmUps + rounds; round++) {
    for (let turn = 0; turn < keys.length; turn++) {
      const key = keys[(round + turn) % keys.length];
      if (samples.get(key).length > 0 && spent.get(key) > patience(key)) continue;
      const start = performance.now();
      const counts = round >= warmUps;
      const value = await sample(key, counts);
      spent.set(key, spent.get(key) + performance.now() - start);
      if (counts) samples.get(key).push(value);
    }
  }
  return Object.fromEntries(keys.map((key) => [key, median(samples.get(key))]));
}
