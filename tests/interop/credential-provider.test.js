// A Credential Provider wallet, made of jose and openid-client, at an unmodified oidc-provider.

import assert from 'node:assert/strict';
import { test } from 'node:test';

import * as jose from 'jose';

import { Browser } from './support/index.js';
import { ALICE, getJson, newHolder, startIssuer, verifyJwt, WALLET } from './support/issuer.js';

const config = { clients: { [WALLET]: { credentials: ['Identity'] } } };

test('a request object signed by the holder’s key', async (t) => {
  const site = await startIssuer(t, config);
  const client = await site.client(WALLET, { token_endpoint_auth_method: 'none' });
  const { authorization_endpoint, jwks_uri } = client.config.serverMetadata();
  const holder = await newHolder();

  async function logIn({ changes, wrap = (it) => it, refused = false } = {}) {
    const login = await client.authorize({ scope: 'openid openid_credential' });
    const object = {
      ...Object.fromEntries(login.url.searchParams),
      sub_jwk: holder.jwk,
      credential_format: 'jwt',
      claims: { credential: { birthdate: { essential: true } } },
      ...changes,
    };
    const request = await wrap(await holder.sign({ alg: holder.alg }, object));
    const url = `${authorization_endpoint}?${new URLSearchParams({ scope: object.scope, request })}`;
    const consent = refused ? undefined : 'allow';
    return { login, callback: await new Browser().logIn(url, 'alice', { consent }) };
  }

  async function assertIssued({ format, data }) {
    const claims = await verifyJwt(site.issuer, data);
    assert.deepEqual([format, claims.birthdate, claims.given_name], ['jwt', ALICE.birthdate, undefined]);
    assert.equal(claims.sub_jwk.x, holder.jwk.x);
  }

  await t.test('gives a credential in the token response', async () => {
    const { login, callback } = await logIn();
    await assertIssued((await login.redeem(callback)).credential);
  });

  for (const [kty, alg, enc] of [['EC', 'ECDH-ES+A256KW', 'A256GCM'], ['RSA', 'RSA-OAEP-256', 'A128CBC-HS256']]) {
    await t.test(`may be encrypted with ${alg}`, async () => {
      const key = (await getJson(jwks_uri)).keys.findLast((it) => it.use === 'enc' && it.kty === kty);
      const wrap = async (signed) =>
        new jose.CompactEncrypt(Buffer.from(signed))
          .setProtectedHeader({ alg, enc, kid: key.kid, cty: 'JWT' })
          .encrypt(await jose.importJWK(key, alg));
      const { login, callback } = await logIn({ wrap });
      await assertIssued((await login.redeem(callback)).credential);
    });
  }

  await t.test('is refused at the client’s redirect URI when the DID is another’s', async () => {
    const { callback } = await logIn({ changes: { did: (await newHolder()).did }, refused: true });
    assert.equal(callback.params.error, 'invalid_did');
  });
});
