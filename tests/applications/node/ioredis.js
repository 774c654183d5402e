// node ioredis.js PORT: uses the client's main features with its defaults, and prints what it saw.
import { once } from "node:events";
import { Redis } from "ioredis";

const redis = new Redis(Number(process.argv[2]), "127.0.0.1");
const listener = redis.duplicate();
const seen = {};

await redis.set("binary", Buffer.from([0, 255, 13, 10]), "EX", 1000);
seen.binary = [...(await redis.getBuffer("binary"))];

await redis.hset("hash", { field: "value" });
seen.hash = await redis.hgetall("hash");
seen.pipeline = await redis.pipeline().incr("counter").incr("counter").exec();
seen.transaction = await redis.multi().incr("counter").get("counter").exec();
seen.error = await redis.incr("hash").catch((error) => error.message.split(" ")[0]);

redis.defineCommand("add", { numberOfKeys: 1, lua: "return redis.call('INCRBY', KEYS[1], ARGV[1])" });
seen.script = [await redis.add("counter", 10), await redis.add("counter", 10)];
seen.keys = (await redis.scanStream().toArray()).flat().sort();

const popped = listener.blpop("list", 0);
await redis.rpush("list", "item");
seen.popped = await popped;

await listener.subscribe("news");
[seen.message] = await Promise.all([once(listener, "message"), redis.publish("news", "hello")]);

console.log(JSON.stringify(seen));
await Promise.all([redis.quit(), listener.quit()]);
