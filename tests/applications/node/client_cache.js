// node client_cache.js PORT: reads a key through node-redis's cache while another client changes it.
import { setTimeout } from "node:timers/promises";
import { BasicClientSideCache, createClient } from "redis";

const socket = { host: "127.0.0.1", port: Number(process.argv[2]) };
const cache = new BasicClientSideCache();
const reader = await createClient({ socket, RESP: 3, clientSideCache: cache }).connect();
const writer = await createClient({ socket }).connect();

async function nextValue(last) {
  let value;
  while ((value = await reader.get("key")) === last) await setTimeout(5);
  return value;
}

await writer.set("key", "old");
const values = [await reader.get("key"), await reader.get("key")];
const hits = cache.stats().hitCount;
await writer.set("key", "new");
values.push(await nextValue("old"));
await writer.flushAll();
values.push(await nextValue("new"));

console.log(JSON.stringify({ values, hits }));
await Promise.all([reader.close(), writer.close()]);
