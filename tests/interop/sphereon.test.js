// Sphereon's client gets credentials: 0.10 in drafts 8 and 11, and 0.16 in draft 13.

import assert from 'node:assert/strict';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { test } from 'node:test';
import { setTimeout as pause } from 'node:timers/promises';

import older from 'sphereon-0.10';
import newer from 'sphereon-0.16';

import { Browser, REDIRECT_URI } from './support/index.js';
import { ALICE, DIPLOMA_SCHEMA, newHolder, startIssuer, verifyJwt, verifySdJwt, WALLET } from './support/issuer.js';

const DRAFTS = [
  { dialect: 'ebsi', version: 1008, Client: older.OpenID4VCIClient, deferral: 'acceptance_token' },
  { dialect: '11', version: 1011, Client: older.OpenID4VCIClient, deferral: 'acceptance_token' },
  { dialect: '13', version: 1013, Client: newer.OpenID4VCIClient, deferral: 'transaction_id' },
];

// The client works out what to ask for from the offer only in draft 11. In draft 8 it cannot look
// up a schema's URI, and in draft 13 it reads credentials_supported in place of the configurations.
const ASKING = {
  ebsi: { authorizationDetails: [{ type: 'openid_credential', credential_type: DIPLOMA_SCHEMA, format: 'jwt_vc' }] },
  13: { authorizationDetails: [{ type: 'openid_credential', credential_configuration_id: 'Diploma' }] },
};

for (const draft of DRAFTS) {
  const { dialect, version, deferral } = draft;

  test(`dialect ${dialect}: the pre-authorized flow, with a PIN`, async (t) => {
    const site = await startIssuer(t);
    const { uri, pin } = await site.offer({ credential: 'Diploma', subject: 'alice', pin: true, dialect });
    const wallet = await open(draft, uri);
    assert.equal(wallet.client.version(), version);

    await wallet.client.acquireAccessToken({ pin });
    const { credential } = await wallet.request('Diploma');

    const { vc } = await verifyJwt(site.issuer, credential);
    assert.deepEqual(vc.credentialSubject, { id: wallet.holder.did, ...ALICE });
    assert.equal(vc.credentialSchema.id, DIPLOMA_SCHEMA);
  });

  test(`dialect ${dialect}: the authorization-code flow`, async (t) => {
    const site = await startIssuer(t);
    const { uri } = await site.offer({ credential: 'Diploma', dialect });
    const wallet = await open(draft, uri, { redirectUri: REDIRECT_URI, ...ASKING[dialect] });

    const callback = await new Browser().logIn(wallet.client.authorizationURL, 'alice', { consent: 'allow' });
    await wallet.client.acquireAccessToken({ code: callback.params.code });
    const { credential } = await wallet.request('Diploma');

    const { vc } = await verifyJwt(site.issuer, credential);
    assert.deepEqual(vc.credentialSubject, { id: wallet.holder.did, ...ALICE });
  });

  test(`dialect ${dialect}: deferred issuance by ${deferral}`, async (t) => {
    // The client prints each deferred answer.
    t.mock.method(console, 'log', () => {});
    const site = await startIssuer(t);
    const wallet = await open(draft, (await site.offer({ credential: 'Licence', subject: 'alice', dialect })).uri);
    await wallet.client.acquireAccessToken();
    const answers = watchAnswers(t);

    const waiting = wallet.request('Licence', { deferredCredentialAwait: true, deferredCredentialIntervalInMS: 20 });
    const toldToWait = async () => {
      while (!answers.some(({ error }) => error === 'issuance_pending')) await pause(10, null, { signal: t.signal });
    };
    await Promise.race([toldToWait(), waiting]);
    const approval = { subject: 'alice', credential: 'Licence', approve: true };
    assert.deepEqual((await site.proxy.admin('/approvals', approval)).body, { decided: 1 });

    const { vc } = await verifyJwt(site.issuer, (await waiting).credential);
    assert.deepEqual(vc.credentialSubject, { id: wallet.holder.did, ...ALICE });
    assert.equal(typeof answers[0][deferral], 'string');
  });
}

test('draft 11: a JSON-LD credential', async (t) => {
  const site = await startIssuer(t);
  const wallet = await open(DRAFTS[1], (await site.offer({ credential: 'Linked', subject: 'alice', dialect: '11' })).uri);
  await wallet.client.acquireAccessToken();

  const { format, credential } = await wallet.request('Linked', { format: 'ldp_vc' });

  assert.equal(format, 'ldp_vc');
  assert.deepEqual(credential.credentialSubject, { id: wallet.holder.did, ...ALICE });
});

test('draft 13: an SD-JWT VC, asked for as vc+sd-jwt', async (t) => {
  const site = await startIssuer(t);
  const wallet = await open(DRAFTS[2], (await site.offer({ credential: 'Identity', subject: 'alice', dialect: '13' })).uri);
  await wallet.client.acquireAccessToken();

  const { credential } = await wallet.request('Identity', { format: 'vc+sd-jwt', credentialTypes: 'Identity' });

  assert.equal((await verifySdJwt(site.issuer, credential)).given_name, ALICE.given_name);
});

async function open({ Client, dialect }, uri, authorizationRequest) {
  const holder = await newHolder();
  const client = await Client.fromURI({
    uri,
    kid: `${holder.did}#0`,
    alg: holder.alg,
    clientId: authorizationRequest && WALLET,
    authorizationRequest,
  });
  const request = (name, options) => {
    const ebsiType = name === 'Diploma' ? DIPLOMA_SCHEMA : name;
    return client.acquireCredentials({
      credentialTypes: dialect === 'ebsi' ? ebsiType : ['VerifiableCredential', name],
      format: 'jwt_vc_json',
      proofCallbacks: { signCallback: ({ header, payload }) => holder.sign(header, payload) },
      ...options,
    });
  };
  return { client, holder, request };
}

/** The JSON that the client is answered with from now on. It fetches through Node's own http. */
function watchAnswers(t) {
  const answers = [];
  const listen = ({ response }) => {
    let text = '';
    response.on('data', (chunk) => (text += chunk)).on('end', () => answers.push(JSON.parse(text)));
  };
  subscribe('http.client.response.finish', listen);
  t.after(() => unsubscribe('http.client.response.finish', listen));
  return answers;
}
