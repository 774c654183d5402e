// node bullmq.js URL add COUNT | feed FIRST | work | results
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { Queue, Worker } from "bullmq";

const [address, action, count] = process.argv.slice(2);
const { hostname, port, username, password, protocol, searchParams } = new URL(address);
const connection = { host: hostname, port: Number(port), username, password };
if (protocol === "sentinel:") {
  const ports = searchParams.get("ports").split(",");
  connection.sentinels = ports.map((each) => ({ host: hostname, port: Number(each) }));
  connection.name = searchParams.get("name");
} else if (protocol === "rediss:") {
  const read = (name) => readFileSync(searchParams.get(name));
  connection.tls = { ca: read("ssl_ca_certs"), cert: read("ssl_certfile"), key: read("ssl_keyfile") };
}

async function square(job) {
  await sleep(10);
  return job.data.number ** 2;
}

if (action === "work") {
  // A job that was running when the server died is taken up again after these times.
  const options = { connection, concurrency: 2, lockDuration: 4000, stalledInterval: 1000 };
  new Worker("squares", square, options).on("error", (error) => console.error(error.message));
} else {
  const queue = new Queue("squares", { connection });
  const add = (number) =>
    queue.add("square", { number }, number % 10 ? {} : { delay: 100, priority: 1 });
  if (action === "add") {
    for (let number = 0; number < Number(count); number++) {
      await add(number);
    }
  } else if (action === "feed") {
    // Prints each number once its job is acknowledged, until the server becomes a replica.
    try {
      for (let number = Number(count); ; number++) {
        await add(number);
        console.log(String(number));
        await sleep(20);
      }
    } catch (error) {
      if (!error.message.includes("READONLY")) throw error;
    }
  } else {
    const jobs = await queue.getCompleted();
    console.log(JSON.stringify(jobs.map((job) => job.returnvalue)));
  }
  await queue.close();
}
