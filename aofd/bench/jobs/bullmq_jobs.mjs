// BullMQ: twenty producers, and then one worker that runs fifty jobs at a time.
import { Queue, Worker } from "bullmq";

const PRODUCERS = 20;
const CONCURRENCY = 50;
const [port, count] = process.argv.slice(2).map(Number);
const connection = { host: "127.0.0.1", port };

async function seconds(work) {
  const started = performance.now();
  await work();
  return (performance.now() - started) / 1000;
}

const queue = new Queue("bench", { connection });
await queue.waitUntilReady();

let added = 0;
async function produce() {
  while (added < count) await queue.add("square", { number: added++ });
}
const add_s = await seconds(() => Promise.all(Array.from({ length: PRODUCERS }, produce)));

const options = { connection, concurrency: CONCURRENCY, autorun: false };
const worker = new Worker("bench", async (job) => job.data.number ** 2, options);
await worker.waitUntilReady();
let left = count;
const work_s = await seconds(
  () =>
    new Promise((resolve, reject) => {
      worker.on("completed", () => --left || resolve());
      worker.on("failed", (_, error) => reject(error));
      worker.on("error", reject);
      worker.run().catch(reject);
    }),
);

console.log(JSON.stringify({ add_s, work_s, completed: await queue.getCompletedCount() }));
await worker.close();
await queue.close();
