// oidc-provider behind the proxy.

import { freePort } from './ports.js';
import { startProvider } from './provider.js';
import { startProxy } from './proxy.js';
import { RelyingParty } from './relying-party.js';

/**
 *     test('a name is released', async (t) => {
 *       const site = await startSite(t);
 *       const shop = await site.client('shop');
 *       const tokens = await shop.logIn({ claims: inBoth(asking('given_name')) });
 *     });
 *
 * The client shop has consent already given, bank must ask for it, and blog has no policy.
 * `provider` is as for startProvider, `config` and `files` as for startProxy, and `path` is the
 * issuer's. Each of the first three may also be a function of the issuer.
 */
export async function startSite(t, { provider, config, files, path = '' } = {}) {
  const listen = `127.0.0.1:${await freePort()}`;
  const issuer = `http://${listen}${path}`;
  const given = (option) => (typeof option === 'function' ? option(issuer) : option);

  const upstream = await startProvider(t, issuer, given(provider));
  const proxyConfig = { listen, issuer, upstream: upstream.url, ...given(config) };
  return {
    issuer,
    provider: upstream,
    proxy: await startProxy(t, proxyConfig, given(files)),
    client: (clientId, metadata) => RelyingParty.discover(issuer, clientId, metadata),
  };
}
