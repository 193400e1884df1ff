// Many logins at once through the proxy, with reloads, and then a flood of abandoned requests.

import assert from 'node:assert/strict';
import { statSync } from 'node:fs';
import { join } from 'node:path';

import { asking, inBoth, record, released } from './people.js';
import { freePort } from './ports.js';
import { sizeOfDatabase } from './postgres.js';
import { startProxy } from './proxy.js';
import { inParallel, QuickClient, send } from './quick-browser.js';
import { startQuickProvider } from './quick-provider.js';
import { cpuOf, memoryOf } from './usage.js';

const AT_ONCE = 64;
const PEOPLE = 1000;
const RELOADS = 20;
const MEMORY_LIMIT = 100;
/** What a flood may add, in MB: buffers for its larger requests, and the database's page cache. */
const FLOOD_ALLOWANCE = 16;

/**
 * Fails at the first error, wrong claim or lost grant, and otherwise gives the figures.
 * The store is SQLite, unless `postgres` is the URL of a database.
 */
export async function runLoad(t, { logins, abandoned, postgres }) {
  const proxy = await startStack(t, postgres);
  const [shop, bank] = await Promise.all(['shop', 'bank'].map((id) => QuickClient.discover(proxy.url, id)));
  const databaseSize = async () =>
    postgres ? sizeOfDatabase(postgres) : statSync(join(proxy.folder.path, 'claimlayer.db')).size;

  const [kept, times, began] = [[], [], performance.now()];
  await inParallel(logins, AT_ONCE, async (n) => {
    // Neighbours differ in person, client and claim, so that any crossing shows.
    const [user, name] = [`person-${n % PEOPLE}`, n % 3 ? 'given_name' : 'family_name'];
    const [client, consent] = n % 4 ? [shop] : [bank, 'allow'];
    const isTheirs = ({ sub, verified_claims }) =>
      assert.deepEqual([sub, verified_claims], [user, released({ [name]: `${name} of ${user}` })]);

    if (n % Math.ceil(logins / RELOADS) === 0) process.kill(proxy.pid, 'SIGHUP');
    const start = performance.now();
    const tokens = await client.logIn(inBoth(asking(name)), user, consent);
    isTheirs(tokens.claims);
    isTheirs(await client.userInfo(tokens));
    times.push(performance.now() - start);
    if (n % Math.ceil(logins / 1000) === 0) kept.push({ client, tokens, isTheirs });
  });
  const seconds = (performance.now() - began) / 1000;
  const [cpu, stored, before] = [cpuOf(proxy.pid), await databaseSize(), memoryOf(proxy.pid)];

  await inParallel(abandoned, AT_ONCE, async (n) => {
    const { url } = bank.authorize(inBoth(asking('given_name')), String(n).padEnd(1000, 'x'));
    const { status, headers } = await send(url);
    assert.equal(status, 200);
    assert.match(String(headers['set-cookie']), /^claimlayer\./);
  });
  const [flooded, after] = [(await databaseSize()) - stored, memoryOf(proxy.pid)];

  await inParallel(kept.length, AT_ONCE, async (n) => {
    const { client, tokens, isTheirs } = kept[n];
    isTheirs(await client.userInfo(tokens));
    isTheirs((await client.refresh(tokens)).claims);
  });
  const { peak } = memoryOf(proxy.pid);
  assert.ok(peak < MEMORY_LIMIT, `the proxy reached ${peak} MB`);
  assert.ok(after.now - before.peak < FLOOD_ALLOWANCE, `the flood took it from ${before.peak} to ${after.now} MB`);
  assert.doesNotMatch(proxy.logs, /"level":"ERROR"/);
  // Signals that arrive during a reload count as one.
  const reloads = proxy.logs.match(/reloaded the configuration/g)?.length ?? 0;
  assert.ok(reloads > 0, 'the proxy never reloaded');

  times.sort((a, b) => a - b);
  return {
    reloads,
    logins_per_second: logins / seconds,
    login_median_ms: times[Math.floor(logins / 2)],
    login_p99_ms: times[Math.floor(logins * 0.99)],
    proxy_cpu_ms_per_login: (cpu * 1000) / logins,
    stored_bytes_per_login: stored / logins,
    memory_before_flood_mb: before.now,
    memory_after_flood_mb: after.now,
    memory_peak_mb: peak,
    stored_by_flood_mb: flooded / 1e6,
    grants_used_after_flood: kept.length,
  };
}

/** The bytes that SQLite's file has for each login of a client whose consent is granted. */
export async function storedPerLogin(t, logins) {
  const proxy = await startStack(t);
  const shop = await QuickClient.discover(proxy.url, 'shop');
  await inParallel(logins, AT_ONCE, async (n) => {
    const tokens = await shop.logIn(inBoth(asking('given_name')), `person-${n % PEOPLE}`);
    assert.ok(tokens.claims.verified_claims);
  });
  // This folds the write-ahead log into the file.
  await proxy.stop('SIGTERM');
  return statSync(join(proxy.folder.path, 'claimlayer.db')).size / logins;
}

async function startStack(t, store) {
  const listen = `127.0.0.1:${await freePort()}`;
  const provider = await startQuickProvider(t, `http://${listen}`);
  const people = {};
  for (let n = 0; n < PEOPLE; n++) {
    const user = `person-${n}`;
    people[user] = record(`given_name of ${user}`, '1990-01-02');
    people[user].claims.family_name = `family_name of ${user}`;
  }
  return startProxy(t, { listen, upstream: provider.url, store }, { 'people.json': people });
}
