// The consent page in Chromium, through the proxy and oidc-provider.

import assert from 'node:assert/strict';
import { text } from 'node:stream/consumers';
import { after, test } from 'node:test';

import { arriveAt, DESKTOP, launchChromium, openTab, PHONE, press } from './support/chromium.js';
import { asking, released, serve, startSite } from './support/index.js';

const browser = await launchChromium();
after(() => browser.close());

/**
 * Takes a tab to the consent page of the client bank, whose callback is a real server. `finish`
 * waits for the tab to get there, and gives the request's `method` and the ID token's `claims`.
 */
async function reachConsent(t, { config, files, screen, target, ...parameters }) {
  let callback;
  const { url } = await serve(t, async (request, response) => {
    const body = request.method === 'POST' ? await text(request) : undefined;
    callback ??= new Request(url + request.url, { method: request.method, headers: request.headers, body });
    response.setHeader('content-type', 'text/html').end('<meta name="viewport" content="width=device-width"><h1>Back</h1>');
  });
  const redirect_uri = `${url}/callback`;
  const provider = {
    clients: { bank: { redirect_uris: [redirect_uri] } },
    // On plain http a browser drops the SameSite=None cookie that requests by POST need.
    enableHttpPostMethods: false,
    cookies: { long: { sameSite: 'lax' } },
  };
  const bank = await (await startSite(t, { provider, config, files })).client('bank');
  const id_token = target ?? { verified_claims: asking('given_name', 'birthdate') };
  const request = await bank.authorize({ redirect_uri, claims: { id_token }, ...parameters });

  const tab = await openTab(t, browser, screen);
  await tab.goto(request.url.href);
  await tab.locator('[name=login]').fill('alice');
  await tab.locator('[name=password]').fill('any');
  await press(tab, 'Sign-in');
  await press(tab, 'Continue');
  await tab.waitForURL(/claimlayer\/consent/);
  const finish = async () => {
    await arriveAt(tab, 'Back');
    return { method: callback.method, claims: (await request.redeem({ request: () => callback })).claims() };
  };
  return { tab, finish };
}

test('markup in a client name and in purposes shows as text', async (t) => {
  const name = '<img src=x onerror=alert(1)><i>Tom & "Co"</i>';
  const purposes = ['</q><script>alert(2)</script>', `</label></form><h1>${'W'.repeat(80)}</h1>`];
  const verified_claims = asking('given_name');
  verified_claims.claims.given_name = { purpose: purposes[1] };
  const config = { clients: { bank: { name } } };

  const { tab, finish } = await reachConsent(t, { config, screen: PHONE, purpose: purposes[0], target: { verified_claims } });

  await arriveAt(tab, 'asks for your details', 'markup');
  assert.deepEqual(await tab.locator('bdi').allInnerTexts(), [name, ...purposes]);
  assert.equal(await tab.locator('img, i, script, bdi *').count(), 0);
  await press(tab, 'Share');
  assert.deepEqual((await finish()).claims.verified_claims, released({ given_name: 'Alice-Test' }));
});

test('the keyboard alone unticks a box and shares, and Enter on a box decides nothing', async (t) => {
  const { tab, finish } = await reachConsent(t, {});
  const stops = [];

  for (const keys of [['Tab', 'Enter'], ['Tab', 'Space'], ['Tab'], ['Tab'], ['Shift+Tab']]) {
    for (const key of keys) await tab.keyboard.press(key);
    const focused = tab.locator(':focus');
    assert.equal(await focused.evaluate((it) => getComputedStyle(it).outlineStyle), 'solid');
    stops.push(await focused.ariaSnapshot());
  }
  await tab.keyboard.press('Enter');

  assert.deepEqual(stops, [
    '- checkbox "First name" [checked]',
    '- checkbox "Date of birth"',
    '- button "Share"',
    '- button "Do not share"',
    '- button "Share"',
  ]);
  assert.deepEqual((await finish()).claims.verified_claims, released({ given_name: 'Alice-Test' }));
});

for (const javaScriptEnabled of [true, false]) {
  test(`form_post reaches the client ${javaScriptEnabled ? 'by itself' : 'by a button, without scripts'}`, async (t) => {
    const { tab, finish } = await reachConsent(t, { screen: { ...DESKTOP, javaScriptEnabled }, response_mode: 'form_post' });

    await press(tab, 'Share');
    if (!javaScriptEnabled) await press(tab, 'Continue');

    const { method, claims } = await finish();
    assert.equal(method, 'POST');
    assert.equal(claims.verified_claims.claims.birthdate, '1990-01-02');
  });
}

test('a configured language is chosen by ui_locales, before that of the browser', async (t) => {
  const nl = { labels: { birthdate: 'Geboortedatum' }, sentences: { heading: '{client} vraagt om uw gegevens' } };
  const config = { default_language: 'de', languages: { nl } };

  const { tab } = await reachConsent(t, { config, screen: { ...PHONE, locale: 'fr-CA' }, ui_locales: 'nl-BE' });

  await arriveAt(tab, 'bank vraagt om uw gegevens');
  assert.equal(await tab.locator('html').getAttribute('lang'), 'nl');
  assert.deepEqual(await tab.locator('label').allInnerTexts(), ['Vorname', 'Geboortedatum']);
});

for (const [locale, screen, heading, sections] of [
  ['en', DESKTOP, 'asks for your details', ['Credentials', 'About you', 'How you were identified', 'Who else gets these details']],
  ['de', PHONE, 'bittet um Ihre Angaben', ['Nachweise', 'Zu Ihrer Person', 'Wie Sie identifiziert wurden', 'Wer diese Angaben noch erhält']],
]) {
  test(`every kind of item has its section, in the browser's language (${locale})`, async (t) => {
    const bank = {
      name: 'Test Bank',
      attachments: true,
      credentials: ['Identity', 'UserInfoCredential'],
      held_credentials: ['Card'],
      resource_servers: ['payments'],
      access_token_claims: true,
    };
    const config = {
      clients: { bank },
      credentials: { Identity: { format: 'dc+sd-jwt', claims: ['family_name'] } },
      vault: { file: 'vault.json' },
      held_types: { Card: { claims: ['given_name', 'birthdate'], label: 'Library card' } },
      languages: { de: { labels: { '@credential:Card': 'Leseausweis' } } },
    };
    const verified_claims = asking('birthdate');
    verified_claims.claims.given_name = { essential: true, purpose: 'To greet you' };
    verified_claims.verification.evidence = [{ type: { value: 'document' }, attachments: null }];
    const target = { verified_claims, verifiable_presentation: { credential_types: [{ type: 'Card' }] } };

    const { tab } = await reachConsent(t, {
      config,
      files: { 'vault.json': {} },
      screen: { ...screen, locale },
      scope: 'openid Identity userinfo_credential',
      purpose: 'To open your account',
      target,
    });

    await arriveAt(tab, heading, `every-item-${locale}`);
    assert.deepEqual(await tab.locator('legend').allInnerTexts(), sections);
    assert.equal(await tab.getByRole('checkbox').count(), 9);
    const words = await tab.locator('main').innerText();
    assert.match(words, locale === 'de' ? /Leseausweis/ : /Library card/);
    assert.doesNotMatch(words, /[@_{}]/);
  });
}
