// openid-client, with its signature checks switched on.

import assert from 'node:assert/strict';

import * as openid from 'openid-client';

import { Browser } from './browser.js';
import { REDIRECT_URI, secretOf } from './provider.js';

export class RelyingParty {
  /** `config` is openid-client's own, for whatever this class does not wrap. */
  constructor(config) {
    this.config = config;
  }

  static async discover(issuer, clientId, metadata = {}) {
    const isPublic = metadata.token_endpoint_auth_method === 'none';
    const authentication = isPublic ? openid.None() : openid.ClientSecretBasic(secretOf(clientId));
    const execute = [openid.allowInsecureRequests, openid.enableNonRepudiationChecks];
    const server = new URL(issuer);
    return new this(await openid.discovery(server, clientId, metadata, authentication, { execute }));
  }

  /**
   * A whole login, which gives openid-client's token response. `parameters` are as for `authorize`;
   * `options` are its own, Browser.logIn's, `user` and `browser`.
   */
  async logIn(parameters, { user, browser = new Browser(), consent, ...options } = {}) {
    const request = await this.authorize(parameters, options);
    const start = await request.open(browser);
    return request.redeem(await browser.logIn(start, user, { consent }));
  }

  /**
   * An authorization request with PKCE, `state` and `nonce`. Objects in `parameters` become JSON.
   * `by` is 'GET', 'POST' or 'PAR'; `signWith` is the key for a request object.
   */
  async authorize(parameters = {}, { by = 'GET', signWith } = {}) {
    const pkceCodeVerifier = openid.randomPKCECodeVerifier();
    const all = {
      redirect_uri: REDIRECT_URI,
      scope: 'openid',
      state: openid.randomState(),
      nonce: openid.randomNonce(),
      code_challenge: await openid.calculatePKCECodeChallenge(pkceCodeVerifier),
      code_challenge_method: 'S256',
      ...parameters,
    };
    const sent = Object.entries(all)
      .filter(([, value]) => value !== undefined)
      .map(([name, value]) => [name, typeof value === 'object' ? JSON.stringify(value) : value]);

    let url = signWith
      ? await openid.buildAuthorizationUrlWithJAR(this.config, new URLSearchParams(sent), signWith)
      : openid.buildAuthorizationUrl(this.config, new URLSearchParams(sent));
    if (by === 'PAR') url = await openid.buildAuthorizationUrlWithPAR(this.config, url.searchParams);

    const checks = { pkceCodeVerifier, expectedState: all.state, expectedNonce: all.nonce };
    return {
      url,
      checks,
      open: (browser) =>
        by === 'POST' ? browser.open(url.origin + url.pathname, url.searchParams) : browser.open(url),
      redeem: async (page) => {
        assert.equal(page.status, undefined, `the login did not reach the client: ${page}`);
        return openid.authorizationCodeGrant(this.config, page.request(), checks);
      },
    };
  }

  userInfo(tokens, user = 'alice') {
    return openid.fetchUserInfo(this.config, tokens.access_token, user);
  }

  refresh(tokens, parameters) {
    return openid.refreshTokenGrant(this.config, tokens.refresh_token, parameters);
  }
}
