// Runs the measurements that the command line names. Start it with ../measure.

import { runLoad, storedPerLogin } from '../support/load.js';
import { startPostgres } from '../support/postgres.js';
import { credentials } from './credentials.js';
import { logins } from './logins.js';
import { passThrough } from './pass-through.js';
import { recordsFile } from './records-file.js';

const MEASUREMENTS = { credentials, pass_through: passThrough, logins, records_file: recordsFile, stored, load, load_postgres: loadPostgres };

async function stored(t) {
  const bytes = await storedPerLogin(t, 20_000);
  console.log('stored', (bytes / 1000).toFixed(2), 1);
  console.error(`    ${bytes.toFixed(0)} bytes for each granted login`);
}

async function loadPostgres(t) {
  await load(t, (await startPostgres(t)).url);
}

async function load(t, postgres = undefined) {
  const count = Number(process.env.CLAIMLAYER_LOAD_LOGINS ?? 100_000);
  const figures = await runLoad(t, { logins: count, abandoned: Math.ceil(count / 2), postgres });
  console.log(`logins ${count}`);
  for (const [name, figure] of Object.entries(figures)) console.log(name, Number(figure.toPrecision(3)));
}

process.on('SIGINT', () => process.exit(130));
for (const name of process.argv.slice(2)) {
  const stops = [];
  try {
    await MEASUREMENTS[name]({ after: (stop) => stops.push(stop) });
  } finally {
    for (const stop of stops.reverse()) await stop();
  }
}
