// Claim sources that the proxy emits, read by openid-client 4.9.1, and oidc-provider's introspection.

import assert from 'node:assert/strict';
import { test } from 'node:test';

import * as jose from 'jose';
import * as openid from 'openid-client';
import legacy from 'openid-client-v4';

import { ADMIN_TOKEN, asking, claimlayer, inBoth, released, secretOf, serve, startSite } from './support/index.js';

const NAME = released({ given_name: 'Alice-Test' });
const FRAMEWORKS = { trust_frameworks_supported: ['eidas'] };

/** Another party, which signs with jose and serves `answers` by path and bearer token. */
async function startParty(t) {
  const { privateKey, publicKey } = await jose.generateKeyPair('ES256');
  const keys = [{ ...(await jose.exportJWK(publicKey)), kid: 'party' }];
  const answers = new Map();
  const { url } = await serve(t, (request, response) => {
    const documents = {
      '/.well-known/openid-configuration': { issuer: url, jwks_uri: `${url}/jwks` },
      '/jwks': { keys },
    };
    const answer = JSON.stringify(documents[request.url]) ?? answers.get(request.headers.authorization);
    response.writeHead(answer ? 200 : 401).end(answer);
  });
  const sign = (claims) =>
    new jose.SignJWT({ iss: url, sub: 'case-17', ...claims })
      .setProtectedHeader({ alg: 'ES256', kid: 'party', typ: 'provided-claims+jwt' })
      .sign(privateKey);
  return { url, sign, answers };
}

/** The ID token's claims and UserInfo, with their sources resolved by openid-client 4.9.1. */
async function resolved(site, claims) {
  const shop = await site.client('shop');
  const tokens = await shop.logIn({ claims });
  const issuer = await legacy.Issuer.discover(site.issuer);
  const client = new issuer.Client({ client_id: 'shop', client_secret: secretOf('shop') });
  const resolve = async (answer) => {
    assert.equal(answer.verified_claims, undefined);
    return client.fetchDistributedClaims(await client.unpackAggregatedClaims({ ...answer }));
  };
  return Promise.all([tokens.claims(), await client.userinfo(tokens.access_token)].map(resolve));
}

function relaying(sources, shop = {}) {
  return { claims: undefined, sources, discovery: FRAMEWORKS, clients: { shop } };
}

for (const delivery of ['aggregated', 'distributed']) {
  test(`another party's assertions resolve when ${delivery}`, async (t) => {
    const party = await startParty(t);
    const alice = {
      kyc: { JWT: await party.sign({ verified_claims: NAME }) },
      hr: { JWT: await party.sign({ groups: ['staff'] }) },
      wide: { JWT: await party.sign({ verified_claims: released({ birthdate: '1990-01-02' }) }) },
    };
    const config = relaying({ file: 'sources.json' }, { delivery, source_claims: ['groups'] });
    const site = await startSite(t, { config, files: { 'sources.json': { alice } } });
    const target = { verified_claims: asking('given_name'), groups: null };

    for (const claims of await resolved(site, { id_token: target, userinfo: target })) {
      assert.deepEqual([claims.verified_claims, claims.groups], [NAME, ['staff']]);
      assert.equal(claims._claim_sources, undefined);
    }
  });

  test(`the proxy's own claims resolve when ${delivery}`, async (t) => {
    const config = { clients: { shop: { delivery, own_claims_as_source: true } } };
    const site = await startSite(t, { config });

    for (const claims of await resolved(site, inBoth(asking('given_name')))) {
      assert.deepEqual(claims.verified_claims, NAME);
    }
  });
}

test("another party's endpoint resolves, from a file that changed while serving", async (t) => {
  const party = await startParty(t);
  party.answers.set('Bearer test-source-token', await party.sign({ verified_claims: NAME }));
  const site = await startSite(t, { config: relaying({ file: 'sources.json' }), files: { 'sources.json': '' } });
  const kyc = {
    endpoint: `${party.url}/claims`,
    access_token: 'test-source-token',
    verified_claims: [{ verification: NAME.verification, claims: ['given_name'] }],
  };
  site.proxy.folder.write('sources.json', { alice: { kyc } });

  for (const claims of await resolved(site, inBoth(asking('given_name')))) {
    assert.deepEqual(claims.verified_claims, NAME);
  }
});

test('a second proxy signs, as a claims provider, just what the first may pass on', async (t) => {
  const service = await startSite(t);
  const url = `http://${service.proxy.config.admin.listen}/assertions?sub={sub}`;
  const site = await startSite(t, { config: relaying({ url, token: ADMIN_TOKEN }) });

  for (const claims of await resolved(site, inBoth(asking('given_name', 'nationalities')))) {
    assert.deepEqual(claims.verified_claims, NAME);
  }
});

test('a mistake in the sources file is named by its place, not by its subject', async (t) => {
  const { proxy } = await startSite(t, { config: relaying({ file: 'sources.json' }), files: { 'sources.json': {} } });
  proxy.folder.write('sources.json', { 'alice@example.com': { kyc: { endpoint: 'https://kyc.example' } } });

  const { status, stderr } = await claimlayer(['check', '--config', proxy.configFile]);

  assert.equal(status, 2);
  assert.match(stderr, /sources\.json: line 1, column \d+: kyc: declare what the endpoint answers/);
  assert.doesNotMatch(stderr, /alice/);
});

test('introspection gives verified claims to the named resource server alone', async (t) => {
  const site = await startSite(t, {
    provider: { clients: { api: {}, signed: { introspection_signed_response_alg: 'RS256' } }, features: { jwtIntrospection: { enabled: true } } },
    config: { clients: { shop: { resource_servers: ['api', 'signed'] } } },
  });
  const [shop, api, blog] = await Promise.all(['shop', 'api', 'blog'].map((id) => site.client(id)));
  const signed = await site.client('signed', { introspection_signed_response_alg: 'RS256' });
  const tokens = await shop.logIn({ claims: inBoth(asking('given_name')) });
  const introspect = (caller, token) => openid.tokenIntrospection(caller.config, token);

  for (const caller of [api, signed]) {
    assert.deepEqual((await introspect(caller, tokens.access_token)).verified_claims, NAME);
  }
  for (const [caller, token] of [[blog, tokens.access_token], [api, tokens.refresh_token]]) {
    const { active, verified_claims } = await introspect(caller, token);
    assert.deepEqual([active, verified_claims], [true, undefined]);
  }
  await openid.tokenRevocation(shop.config, tokens.access_token);
  assert.deepEqual(await introspect(api, tokens.access_token), { active: false });
});

test("a JWT access token carries verified claims, and none of the provider's own", async (t) => {
  const resource = 'https://api.example';
  const resourceIndicators = {
    defaultResource: () => resource,
    useGrantedResource: () => true,
    getResourceServerInfo: () => ({ scope: 'read', accessTokenFormat: 'jwt' }),
  };
  const extraTokenClaims = () => ({ verified_claims: released({ given_name: 'Self-Edited' }) });
  const site = await startSite(t, {
    provider: { features: { resourceIndicators }, extraTokenClaims },
    config: { clients: { shop: { access_token_claims: true } } },
  });

  for (const [id, expected] of [['shop', NAME], ['blog', undefined]]) {
    const client = await site.client(id);
    const first = await client.logIn({ scope: 'openid read', claims: inBoth(asking('given_name')) });
    const keys = jose.createRemoteJWKSet(new URL(client.config.serverMetadata().jwks_uri));
    for (const tokens of [first, await client.refresh(first)]) {
      const checks = { issuer: site.issuer, audience: resource, typ: 'at+jwt' };
      const { payload } = await jose.jwtVerify(tokens.access_token, keys, checks);
      assert.deepEqual(payload.verified_claims, expected);
    }
  }
});
