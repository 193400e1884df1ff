// openid-client uses DPoP at an unmodified oidc-provider: through the layer for a credential grant,
// and with the provider itself for any other.

import assert from 'node:assert/strict';
import { test } from 'node:test';

import * as openid from 'openid-client';

import { asking, Browser, inBoth, released } from './support/index.js';
import { ALICE, newHolder, startIssuer, verifyJwt, WALLET } from './support/issuer.js';

async function logIn(site, parameters) {
  const client = await site.client(WALLET, { token_endpoint_auth_method: 'none' });
  const DPoP = openid.getDPoPHandle(client.config, await openid.randomDPoPKeyPair('ES256'));
  const { url, checks } = await client.authorize({ prompt: 'consent', ...parameters });
  const pushed = await openid.buildAuthorizationUrlWithPAR(client.config, url.searchParams, { DPoP });
  const callback = await new Browser().logIn(pushed, 'alice', { consent: 'allow' });
  const tokens = await openid.authorizationCodeGrant(client.config, callback.request(), checks, {}, { DPoP });
  assert.equal(tokens.token_type, 'dpop');
  return { client, DPoP, tokens };
}

test('a credential grant is bound by the layer, through refresh, UserInfo and revocation', async (t) => {
  const site = await startIssuer(t);
  const { client, DPoP, tokens: first } = await logIn(site, { scope: 'openid offline_access Diploma' });
  const { config } = client;
  await assert.rejects(client.refresh(first), { error: 'invalid_dpop_proof' });
  const tokens = await openid.refreshTokenGrant(config, first.refresh_token, {}, { DPoP });

  const holder = await newHolder();
  const claims = { iss: WALLET, aud: site.issuer, iat: Math.floor(Date.now() / 1000), nonce: tokens.c_nonce };
  const proof = await holder.sign({ alg: holder.alg, typ: 'openid4vci-proof+jwt', jwk: holder.jwk }, claims);
  const body = JSON.stringify({ credential_configuration_id: 'Diploma', proofs: { jwt: [proof] } });
  const url = new URL(config.serverMetadata().credential_endpoint);
  const headers = new Headers({ 'content-type': 'application/json' });
  const request = (options) => openid.fetchProtectedResource(config, tokens.access_token, url, 'POST', body, headers, options);
  const userInfo = (options) => openid.fetchUserInfo(config, tokens.access_token, 'alice', options);

  await assert.rejects(request(), { status: 401 });
  await assert.rejects(userInfo(), { status: 401 });
  const { credentials } = await (await request({ DPoP })).json();
  const { vc } = await verifyJwt(site.issuer, credentials[0].credential);
  assert.equal(vc.credentialSubject.given_name, ALICE.given_name);
  assert.equal((await userInfo({ DPoP })).sub, 'alice');

  await openid.tokenRevocation(config, tokens.refresh_token);
  await assert.rejects(userInfo({ DPoP }), { status: 401 });
  await assert.rejects(request({ DPoP }), { status: 401 });
});

test('any other grant is bound by the provider, and still gets its verified claims', async (t) => {
  const site = await startIssuer(t);
  const { client, DPoP, tokens } = await logIn(site, { claims: inBoth(asking('given_name')) });

  const userInfo = await openid.fetchUserInfo(client.config, tokens.access_token, 'alice', { DPoP });

  assert.deepEqual(userInfo.verified_claims, released({ given_name: ALICE.given_name }));
  await assert.rejects(client.userInfo(tokens), { status: 401 });
});
