// node bullmq.js PORT add COUNT | work | results
import { setTimeout as sleep } from "node:timers/promises";
import { Queue, Worker } from "bullmq";

const [port, action, count] = process.argv.slice(2);
const connection = { host: "127.0.0.1", port: Number(port) };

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
  if (action === "add") {
    for (let number = 0; number < Number(count); number++) {
      await queue.add("square", { number }, number % 10 ? {} : { delay: 100, priority: 1 });
    }
  } else {
    const jobs = await queue.getCompleted();
    console.log(JSON.stringify(jobs.map((job) => job.returnvalue)));
  }
  await queue.close();
}
