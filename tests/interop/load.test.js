// A small share of `./measure load`.

import { test } from 'node:test';

import { runLoad } from './support/load.js';

const skip = process.platform !== 'linux' && 'it reads the memory of a process from /proc';

test('64 logins at a time each get their own claims, and keep them through a flood', { skip }, async (t) => {
  await runLoad(t, { logins: 400, abandoned: 1500 });
});
