// startSite for tests in another language: takes its options as a JSON argument, prints a line of
// JSON with the issuer and the admin address, and serves until standard input closes.

import { once } from 'node:events';

import { ADMIN_TOKEN } from './proxy.js';
import { startSite } from './site.js';

// oidc-provider prints its notices on standard output.
console.info = console.error;

const stops = [];
const { issuer, proxy } = await startSite({ after: (stop) => stops.push(stop) }, JSON.parse(process.argv[2]));
console.log(JSON.stringify({ issuer, admin: `http://${proxy.config.admin.listen}`, token: ADMIN_TOKEN }));

await once(process.stdin.resume(), 'end');
for (const stop of stops) await stop();
