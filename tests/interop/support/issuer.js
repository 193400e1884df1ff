// A site that issues credentials, and what other people's libraries make of them.

import assert from 'node:assert/strict';
import { createHash, createPublicKey, verify } from 'node:crypto';

import { SDJwtVcInstance } from '@sd-jwt/sd-jwt-vc';
import * as jose from 'jose';

import { merge } from './options.js';
import { startSite } from './site.js';

export const WALLET = 'wallet';
export const DIPLOMA_SCHEMA = 'https://schemas.example/diploma/0x1ee2';
export const ALICE = { given_name: 'Alice-Test', birthdate: '1990-01-02' };

const claims = Object.keys(ALICE);
const TYPES = {
  Identity: { format: 'dc+sd-jwt', claims, display: [{ name: 'Test identity', locale: 'en' }] },
  Diploma: { format: 'jwt_vc_json', claims, schema: DIPLOMA_SCHEMA },
  Licence: { format: 'jwt_vc_json', claims, approval: 'manual' },
  Linked: { format: 'ldp_vc', claims },
};

/**
 * `startSite` with the types above and the public client `wallet`, which may have them all and must
 * ask for consent. `config` is merged over that. Adds `offer`, which gives the admin route's answer.
 */
export async function startIssuer(t, config = {}, options = {}) {
  const names = ['UserInfoCredential', ...Object.keys({ ...TYPES, ...config.credentials })];
  const usual = {
    clients: { [WALLET]: { credentials: [...new Set(names)], verified_claims: claims } },
    credentials: TYPES,
  };
  const provider = { clients: { [WALLET]: { token_endpoint_auth_method: 'none' } } };
  const site = await startSite(t, { provider, config: merge(usual, config), ...options });
  const offer = async (request) => {
    const { status, body } = await site.proxy.admin('/offers', request);
    assert.equal(status, 200, JSON.stringify(body));
    return body;
  };
  return { ...site, offer };
}

/** A holder's key pair, with its `jwk`, its `did` and a function that signs a JWT. */
export async function newHolder(alg = 'ES256') {
  const { privateKey, publicKey } = await jose.generateKeyPair(alg);
  const jwk = await jose.exportJWK(publicKey);
  return {
    alg,
    jwk,
    did: `did:jwk:${jose.base64url.encode(JSON.stringify(jwk))}`,
    sign: (header, payload) => new jose.SignJWT(payload).setProtectedHeader(header).sign(privateKey),
  };
}

/** The payload of a JWT, verified by jose against the key set that discovery names. */
export async function verifyJwt(issuer, token) {
  const { jwks_uri } = await getJson(`${issuer}/.well-known/openid-configuration`);
  const keys = jose.createLocalJWKSet(await getJson(jwks_uri));
  return (await jose.jwtVerify(token, keys, { issuer })).payload;
}

/** The payload of an SD-JWT VC, verified by sd-jwt-vc with its status. */
export async function verifySdJwt(issuer, token) {
  const { origin, pathname } = new URL(issuer);
  const metadata = await getJson(`${origin}/.well-known/jwt-vc-issuer${pathname.replace(/\/$/, '')}`);
  assert.equal(metadata.issuer, issuer);
  const verifier = (signed, signature) => {
    const { kid } = jose.decodeProtectedHeader(`${signed}.`);
    const key = createPublicKey({ format: 'jwk', key: metadata.jwks.keys.find((it) => it.kid === kid) });
    const bytes = Buffer.from(signature, 'base64url');
    return verify('sha256', Buffer.from(signed), { key, dsaEncoding: 'ieee-p1363' }, bytes);
  };
  const hasher = (data) => createHash('sha256').update(data).digest();
  return (await new SDJwtVcInstance({ verifier, hasher }).verify(token)).payload;
}

export async function getJson(url) {
  const response = await fetch(url);
  assert.equal(response.status, 200, url);
  return response.json();
}
