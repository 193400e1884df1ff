// The OpenWallet Foundation's client, which speaks OpenID4VCI 1.0, gets credentials.

import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { test } from 'node:test';

import { clientAuthenticationAnonymous, clientAuthenticationNone, setGlobalConfig } from '@openid4vc/oauth2';
import { Openid4vciClient } from '@openid4vc/openid4vci';

import { Browser, REDIRECT_URI } from './support/index.js';
import { ALICE, newHolder, startIssuer, verifyJwt, verifySdJwt, WALLET } from './support/issuer.js';

setGlobalConfig({ allowInsecureUrls: true });

for (const path of ['', '/realms/test']) {
  test(`the authorization-code flow gives an SD-JWT VC, with the issuer at "${path}/"`, async (t) => {
    const site = await startIssuer(t, {}, { path });
    const wallet = await Wallet.open(await site.offer({ credential: 'Identity' }), WALLET);
    assert.equal(wallet.issuerMetadata.originalDraftVersion, 'V1');

    await wallet.logIn({ scope: 'Identity' }, ['birthdate']);
    const { credentials } = await wallet.request('Identity');

    const payload = await verifySdJwt(site.issuer, credentials[0].credential);
    assert.equal(payload.vct, 'Identity');
    assert.equal(payload.birthdate, ALICE.birthdate);
    assert.equal(payload.given_name, undefined);
    assert.equal(payload.cnf.jwk.x, wallet.holders[0].jwk.x);
    const pushed = site.provider.exchanges.find(({ route }) => route === 'pushed_authorization_request');
    assert.equal(pushed.params.scope, 'openid');
    assert.equal(pushed.params.resource, undefined);
  });
}

test('authorization_details come back with their credential identifiers', async (t) => {
  const site = await startIssuer(t);
  const wallet = await Wallet.open(await site.offer({ credential: 'Diploma' }), WALLET);
  const detail = { type: 'openid_credential', credential_configuration_id: 'Diploma' };

  const tokens = await wallet.logIn({ additionalRequestPayload: { authorization_details: [detail] } });
  const { credentials } = await wallet.request('Diploma');

  assert.deepEqual(tokens.authorization_details, [{ ...detail, credential_identifiers: ['Diploma'] }]);
  const { vc } = await verifyJwt(site.issuer, credentials[0].credential);
  assert.equal(vc.credentialSubject.given_name, ALICE.given_name);
  await assert.rejects(wallet.request('Identity'), /insufficient_scope/);
});

test('a pre-authorized offer survives a wrong PIN, gives a batch, and works once', async (t) => {
  const site = await startIssuer(t);
  const offer = await site.offer({ credential: 'Identity', subject: 'alice', pin: true, by_reference: true });
  assert.match(offer.qr_svg, /<svg/);
  const wallet = await Wallet.open(offer);

  await assert.rejects(wallet.redeem(offer.pin === '000000' ? '000001' : '000000'), /invalid_grant/);
  await wallet.redeem(offer.pin);
  const { credentials, notification_id } = await wallet.request('Identity', 3);

  const payloads = await Promise.all(credentials.map((it) => verifySdJwt(site.issuer, it.credential)));
  assert.deepEqual(
    payloads.map(({ cnf, given_name }) => [cnf.jwk.x, given_name]),
    wallet.holders.map(({ jwk }) => [jwk.x, ALICE.given_name]),
  );
  assert.equal(await wallet.notify(notification_id), 204);
  await assert.rejects(wallet.redeem(offer.pin), /invalid_grant/);
});

test('a deferred credential is collected by transaction_id once it is approved', async (t) => {
  const site = await startIssuer(t);
  const wallet = await Wallet.open(await site.offer({ credential: 'Licence', subject: 'alice' }));
  await wallet.redeem();

  const { transaction_id } = await wallet.request('Licence');
  assert.deepEqual(await wallet.collect(transaction_id), { transaction_id, interval: 5 });
  const approval = { subject: 'alice', credential: 'Licence', approve: true };
  assert.deepEqual((await site.proxy.admin('/approvals', approval)).body, { decided: 1 });
  const { credentials } = await wallet.collect(transaction_id);

  const { vc } = await verifyJwt(site.issuer, credentials[0].credential);
  assert.deepEqual(vc.type, ['VerifiableCredential', 'Licence']);
  await assert.rejects(wallet.collect(transaction_id), /invalid_transaction_id/);
});

test('with DPoP, both flows give a bound token that works only with its proof', async (t) => {
  const site = await startIssuer(t);
  const withLogin = await Wallet.open(await site.offer({ credential: 'Identity' }), WALLET);
  const offer = await site.offer({ credential: 'Identity', subject: 'alice', pin: true });
  const withCode = await Wallet.open(offer);

  for (const [wallet, begin] of [
    [withLogin, () => withLogin.logIn({ scope: 'Identity' })],
    [withCode, () => withCode.redeem(offer.pin)],
  ]) {
    wallet.dpop = { signer: signerOf(await newHolder()) };
    assert.equal((await begin()).token_type, 'DPoP');

    const { credentials } = await wallet.request('Identity');

    assert.equal((await verifySdJwt(site.issuer, credentials[0].credential)).birthdate, ALICE.birthdate);
    wallet.dpop = undefined;
    await assert.rejects(wallet.request('Identity'), /invalid_token/);
  }
});

/** The client, with one offer and then one access token. */
class Wallet {
  /** The keys of its last request. */
  holders = [];
  /** Set to use DPoP. */
  dpop;

  static async open({ uri }, clientId) {
    const wallet = new this(clientId);
    wallet.credentialOffer = await wallet.client.resolveCredentialOffer(uri);
    wallet.issuerMetadata = await wallet.client.resolveIssuerMetadata(wallet.credentialOffer.credential_issuer);
    return wallet;
  }

  constructor(clientId) {
    this.clientId = clientId;
    const callbacks = {
      hash: (data, name) => createHash(name.replace('-', '')).update(data).digest(),
      generateRandom: randomBytes,
      clientAuthentication: clientId ? clientAuthenticationNone({ clientId }) : clientAuthenticationAnonymous(),
      signJwt: async ({ holder }, { header, payload }) => ({
        jwt: await holder.sign(header, payload),
        signerJwk: holder.jwk,
      }),
    };
    this.client = new Openid4vciClient({ callbacks });
  }

  async logIn(options, consent = 'allow') {
    const { credentialOffer, issuerMetadata, clientId } = this;
    const common = { credentialOffer, issuerMetadata, clientId, redirectUri: REDIRECT_URI, dpop: this.dpop };
    const request = await this.client.createAuthorizationRequestUrlFromOffer({ ...common, ...options });
    const callback = await new Browser().logIn(request.authorizationRequestUrl, 'alice', { consent });
    return this.#keep(
      await this.client.retrieveAuthorizationCodeAccessTokenFromOffer({
        ...common,
        authorizationCode: callback.params.code,
        pkceCodeVerifier: request.pkce.codeVerifier,
      }),
    );
  }

  async redeem(txCode) {
    const { credentialOffer, issuerMetadata } = this;
    const options = { credentialOffer, issuerMetadata, txCode, dpop: this.dpop };
    return this.#keep(await this.client.retrievePreAuthorizedCodeAccessTokenFromOffer(options));
  }

  async request(credentialConfigurationId, count = 1) {
    const { issuerMetadata, clientId } = this;
    const { c_nonce: nonce } = await this.client.requestNonce({ issuerMetadata });
    this.holders = await Promise.all(Array.from({ length: count }, () => newHolder()));
    const prove = async (holder) => {
      const options = { issuerMetadata, credentialConfigurationId, clientId, nonce, signer: signerOf(holder) };
      return (await this.client.createCredentialRequestJwtProof(options)).jwt;
    };
    const proofs = { jwt: await Promise.all(this.holders.map(prove)) };
    const options = { ...this.#authorized(), credentialConfigurationId, proofs };
    return (await this.client.retrieveCredentials(options)).credentialResponse;
  }

  async collect(transactionId) {
    const options = { ...this.#authorized(), transactionId };
    return (await this.client.retrieveDeferredCredentials(options)).deferredCredentialResponse;
  }

  async notify(notificationId) {
    const notification = { notificationId, event: 'credential_accepted' };
    return (await this.client.sendNotification({ ...this.#authorized(), notification })).response.status;
  }

  #keep({ accessTokenResponse }) {
    this.accessToken = accessTokenResponse.access_token;
    return accessTokenResponse;
  }

  #authorized() {
    return { issuerMetadata: this.issuerMetadata, accessToken: this.accessToken, dpop: this.dpop };
  }
}

function signerOf(holder) {
  return { method: 'jwk', alg: holder.alg, publicJwk: holder.jwk, holder };
}
