// oidc-provider for the issuer in the argument. Prints its URL, and serves until its input closes.

import { once } from 'node:events';

import { startProvider } from '../support/provider.js';

// Its notices are about the development settings, which are meant here.
console.info = console.warn = () => {};

const { url, exchanges, stop } = await startProvider({ after() {} }, process.argv[2]);
setInterval(() => (exchanges.length = 0), 100).unref();
console.log(url);

await once(process.stdin.resume(), 'end');
await stop();
