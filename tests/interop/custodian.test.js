// Credentials that other people's libraries issued, presented by the proxy and verified by them.

import assert from 'node:assert/strict';
import { createHash, createPublicKey, randomUUID, verify } from 'node:crypto';
import { test } from 'node:test';

import { DataIntegrityProof } from '@digitalbazaar/data-integrity';
import { Ed25519Signature2020 } from '@digitalbazaar/ed25519-signature-2020';
import { cryptosuite } from '@digitalbazaar/eddsa-rdfc-2022-cryptosuite';
import { securityLoader } from '@digitalbazaar/security-document-loader';
import * as vc from '@digitalbazaar/vc';
import { SDJwtVcInstance } from '@sd-jwt/sd-jwt-vc';
import { createVerifiableCredentialJwt, verifyCredential, verifyPresentation } from 'did-jwt-vc';

import { startSite } from './support/index.js';
import { party } from './support/linked-data.js';

const V1 = 'https://www.w3.org/2018/credentials/v1';
const V2 = 'https://www.w3.org/ns/credentials/v2';
const TERMS = 'https://vocabulary.example/card/v1';
const CARD_IRI = 'https://vocabulary.example/card#Card';
const CLAIMS = { given_name: 'Alice-Test', birthdate: '1990-01-02' };
const terms = Object.keys({ Card: 0, ...CLAIMS }).map((term) => [term, `https://vocabulary.example/card#${term}`]);
const CONTEXT = { '@context': Object.fromEntries(terms) };

const [issuer, holder] = await Promise.all([party(), party()]);

/** Logs in to a custodian of `credential`, and gives the source of the ID token and of UserInfo. */
async function presented(t, credential, { type = 'Card', claims, ...shop }) {
  const config = {
    vault: { file: 'vault.json' },
    held_types: { Card: { claims: Object.keys(CLAIMS), iri: CARD_IRI } },
    held_contexts: { [TERMS]: 'terms.json' },
    clients: { shop: { held_credentials: ['Card'], ...shop } },
  };
  const files = { 'vault.json': { alice: [{ credential, key: holder.jwk }] }, 'terms.json': CONTEXT };
  const client = await (await startSite(t, { config, files })).client('shop');
  const target = { verifiable_presentation: { credential_types: [{ type, claims }] } };
  const nonce = randomUUID();
  const tokens = await client.logIn({ nonce, claims: { id_token: target, userinfo: target } });

  const open = async (answer) => {
    const [name] = answer._credential_types[type];
    const { value, endpoint, access_token } = answer._claim_sources[name];
    if (value) return value;
    const response = await fetch(endpoint, { headers: { authorization: `Bearer ${access_token}` } });
    return response.headers.get('content-type').includes('json') ? (await response.json()).value : response.text();
  };
  return { nonce, values: await Promise.all([tokens.claims(), await client.userInfo(tokens)].map(open)) };
}

const loader = securityLoader();
loader.addStatic(TERMS, CONTEXT);
const documentLoader = loader.build();

const signer = { id: issuer.id, algorithm: 'Ed25519', sign: async ({ data }) => issuer.signBytes(data) };

for (const [presentation_suite, delivery, model, issuing] of [
  ['eddsa-rdfc-2022', 'aggregated', V2, new DataIntegrityProof({ signer, cryptosuite })],
  ['Ed25519Signature2020', 'distributed', V1, new Ed25519Signature2020({ signer })],
]) {
  test(`@digitalbazaar/vc verifies vp_ldp, ${delivery} and signed with ${presentation_suite}`, async (t) => {
    const credential = await vc.issue({
      credential: {
        '@context': [model, TERMS],
        type: ['VerifiableCredential', 'Card'],
        issuer: issuer.did,
        credentialSubject: { id: holder.did, ...CLAIMS },
      },
      suite: issuing,
      documentLoader,
    });

    const { nonce, values } = await presented(t, credential, { type: CARD_IRI, presentation_suite, delivery });

    const suite = [new DataIntegrityProof({ cryptosuite }), new Ed25519Signature2020()];
    const check = (presentation, challenge) => vc.verify({ presentation, challenge, domain: 'shop', suite, documentLoader });
    for (const presentation of values) {
      const { verified, error } = await check(presentation, nonce);
      assert.ok(verified, error?.errors?.join() ?? String(error));
      assert.equal(presentation.holder, holder.did);
      assert.equal((await check(presentation, 'another nonce')).verified, false);
    }
  });
}

const resolver = {
  async resolve(did) {
    const { id, did: controller, publicJwk } = [issuer, holder].find((it) => did.startsWith(it.did));
    const verificationMethod = [{ id, controller, type: 'JsonWebKey2020', publicKeyJwk: publicJwk }];
    const didDocument = { id: controller, verificationMethod, authentication: [id], assertionMethod: [id] };
    return { didDocument, didResolutionMetadata: {}, didDocumentMetadata: {} };
  },
};

for (const delivery of ['aggregated', 'distributed']) {
  test(`did-jwt-vc verifies vp_jwt, ${delivery}`, async (t) => {
    const credential = await createVerifiableCredentialJwt(
      { sub: holder.did, vc: { '@context': [V1], type: ['VerifiableCredential', 'Card'], credentialSubject: CLAIMS } },
      { did: issuer.did, alg: 'EdDSA', signer: async (data) => issuer.signBytes(data).toString('base64url') },
    );

    const { nonce, values } = await presented(t, credential, { delivery });

    const check = (jwt, challenge) => verifyPresentation(jwt, resolver, { audience: 'shop', domain: 'shop', challenge });
    for (const jwt of values) {
      const { issuer: signer, payload } = await check(jwt, nonce);
      assert.equal(signer, holder.did);
      const inner = await verifyCredential(payload.vp.verifiableCredential[0], resolver);
      assert.deepEqual(inner.verifiableCredential.credentialSubject, { id: holder.did, ...CLAIMS });
      await assert.rejects(check(jwt, 'another nonce'), /challenge/);
    }
  });
}

test('@sd-jwt/sd-jwt-vc verifies a presentation that discloses only the requested claim', async (t) => {
  const isSignedBy = (jwk, data, signature) =>
    verify(null, Buffer.from(data), createPublicKey({ key: jwk, format: 'jwk' }), Buffer.from(signature, 'base64url'));
  const library = new SDJwtVcInstance({
    signAlg: 'EdDSA',
    signer: (data) => issuer.signBytes(data).toString('base64url'),
    verifier: (data, signature) => isSignedBy(issuer.publicJwk, data, signature),
    kbVerifier: (data, signature, payload) => isSignedBy(payload.cnf.jwk, data, signature),
    hasher: (data) => createHash('sha256').update(data).digest(),
    hashAlg: 'sha-256',
    saltGenerator: () => randomUUID(),
  });
  const credential = await library.issue(
    { iss: issuer.did, vct: 'Card', cnf: { jwk: holder.publicJwk }, ...CLAIMS },
    { _sd: Object.keys(CLAIMS) },
  );

  const { nonce, values } = await presented(t, credential, { claims: { birthdate: null } });

  for (const presentation of values) {
    const { payload, kb } = await library.verify(presentation, { keyBindingNonce: nonce });
    assert.deepEqual([payload.birthdate, payload.given_name, kb.payload.aud], [CLAIMS.birthdate, undefined, 'shop']);
  }
});
