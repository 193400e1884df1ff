// Whole logins at one oidc-provider, through the proxy and past it.
//
// A login is the provider's login and consent pages, the token request, and UserInfo. Through the
// proxy, the ID token (RS256) and UserInfo gain verified claims, and the grant is written to SQLite.

import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';

import { asking, freePort, inBoth, released, startProxy } from '../support/index.js';
import { inParallel, QuickClient } from '../support/quick-browser.js';
import { cpuOf } from '../support/usage.js';
import { compare, converse } from './rounds.js';

/** Enough to keep the provider busy. With many more, its development store drops open logins. */
const AT_ONCE = 32;
const PER_ROUND = 320;

export async function logins(t) {
  const listen = `127.0.0.1:${await freePort()}`;
  const script = fileURLToPath(new URL('provider-process.js', import.meta.url));
  const provider = converse(t, process.execPath, [script, `http://${listen}`]);
  const upstream = await provider.line();
  const proxy = await startProxy(t, { listen, upstream });

  const claims = inBoth(asking('given_name'));
  const side = async (origin, expected) => {
    const shop = await QuickClient.discover(origin, 'shop');
    assert.equal(new URL(shop.metadata.token_endpoint).origin, origin);
    return async () => {
      const began = performance.now();
      await inParallel(PER_ROUND, AT_ONCE, async () => {
        const tokens = await shop.logIn(claims, 'alice');
        assert.deepEqual(tokens.claims.verified_claims, expected);
        assert.deepEqual((await shop.userInfo(tokens)).verified_claims, expected);
      });
      return (PER_ROUND * 1000) / (performance.now() - began);
    };
  };
  const ours = await side(proxy.url, released({ given_name: 'Alice-Test' }));
  const [rounds, warmUp] = [11, 2];
  await compare('logins', 0.9, { rounds, warmUp, ours, theirs: await side(upstream, undefined) });

  const each = (pid, sides) => ((cpuOf(pid) * 1000) / (sides * (rounds + warmUp) * PER_ROUND)).toFixed(2);
  console.error(`    processor time for each: the proxy ${each(proxy.pid, 1)} ms, the provider ${each(provider.pid, 2)} ms`);
}
