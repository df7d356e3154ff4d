// Keeps a write from happening twice.

/** Headers for one action. Every try of it sends the same, and so counts once. */
export const onceOnly = () => ({
  "Idempotency-Key": [...crypto.getRandomValues(new Uint32Array(4))].join("-"),
});

/** A file's size and FNV-1a hash. The browser's own hashes need HTTPS. */
export async function signatureOf(file) {
  let hash = 0x811c9dc5;
  for (const byte of new Uint8Array(await file.arrayBuffer())) hash = Math.imul(hash ^ byte, 0x01000193);
  return `${file.size} ${hash}`;
}
