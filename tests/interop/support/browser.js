// A browser that keeps cookies, follows redirects and fills in forms.

import assert from 'node:assert/strict';

import { CookieJar } from 'tough-cookie';

export class Browser {
  cookies = new CookieJar();
  /** Every URL that it was sent to. */
  history = [];

  /**
   * Goes through the provider's pages as `user`, and answers our consent page if `consent` is
   * given: 'allow', 'deny', or the values of the boxes to leave ticked.
   *
   * `start` is a URL or a Page. Gives the Page at which the browser leaves for the client: its `url`
   * is the callback, and after form_post `request()` has the body.
   */
  async logIn(start, user = 'alice', { consent } = {}) {
    let page = await this.passProvider(start, user);
    assert.equal(page.isConsent, consent !== undefined, `is our consent page shown? ${page}`);
    if (page.isConsent) page = await this.passProvider(await page.decide(consent), user);
    if (page.form && !isLocal(page.form.action)) page = await page.submit();
    return page;
  }

  /** Gives the first Page that is neither the provider's login nor its consent page. */
  async passProvider(start, user = 'alice') {
    let page = start instanceof Page ? start : await this.open(start);
    while (page.form?.fields.has('prompt')) {
      const isLogin = page.form.fields.get('prompt') === 'login';
      page = await page.submit(isLogin ? { login: user, password: 'any' } : {});
    }
    return page;
  }

  /** GETs, or POSTs a form, and follows redirects until one leaves this machine. */
  async open(address, body = undefined) {
    let url = new URL(address);
    for (let hops = 0; hops < 20; hops++) {
      this.history.push(url);
      if (!isLocal(url)) return new Page(this, url, { body });
      const response = await fetch(url, {
        method: body ? 'POST' : 'GET',
        headers: { accept: 'text/html', cookie: await this.cookies.getCookieString(url.href) },
        body,
        redirect: 'manual',
      });
      for (const cookie of response.headers.getSetCookie()) {
        await this.cookies.setCookie(cookie, url.href);
      }
      const { status, headers } = response;
      const text = await response.text();
      if (!headers.has('location')) return new Page(this, url, { status, headers, text });
      url = new URL(headers.get('location'), url);
      if (status !== 307 && status !== 308) body = undefined;
    }
    throw new Error(`too many redirects, the last to ${url}`);
  }
}

export class Page {
  #browser;

  /** A page off this machine is not fetched: it has no `status`, and a `body` if it was posted to. */
  constructor(browser, url, { status, headers, text = '', body }) {
    this.#browser = browser;
    Object.assign(this, { url, status, headers, text, body });
    this.form = parseForm(text, url);
  }

  get isConsent() {
    return /name="decision"/.test(this.text);
  }

  /** The values of the consent page's boxes. */
  get boxes() {
    return this.form.boxes;
  }

  /** What the client is sent: the posted form, the fragment or the query. */
  get params() {
    return Object.fromEntries(this.body ?? new URLSearchParams(this.url.hash.slice(1) || this.url.search));
  }

  /** The page as the client's server receives it. */
  request() {
    return this.body ? new Request(this.url, { method: 'POST', body: this.body }) : this.url;
  }

  /** Answers the consent page with 'allow', 'deny', or the boxes to leave ticked. */
  decide(consent) {
    if (Array.isArray(consent)) return this.submit({ decision: 'allow', claim: consent });
    return this.submit({ decision: consent, claim: this.boxes });
  }

  /** Posts the page's form, with these fields changed. */
  submit(changes = {}) {
    assert.ok(this.form, `no form on ${this}`);
    const body = new URLSearchParams(this.form.fields);
    for (const [name, values] of Object.entries(changes)) {
      body.delete(name);
      for (const value of [values].flat()) body.append(name, value);
    }
    return this.#browser.open(this.form.action, body);
  }

  toString() {
    const words = this.text.replace(/<style>.*?<\/style>|<[^>]*>/gs, ' ').replace(/\s+/g, ' ');
    return `${this.status ?? 'leaving for'} ${this.url} ${words.slice(0, 600)}`;
  }
}

function isLocal(url) {
  return /^https?:$/.test(url.protocol) && url.hostname === '127.0.0.1';
}

/** Reads the first form. Enough for the pages that these tests meet, and no more. */
function parseForm(html, url) {
  const [, tag, inside] = html.match(/<form\b([^>]*)>(.*?)<\/form>/s) ?? [];
  if (tag === undefined) return undefined;
  const action = new URL(attributes(tag).action ?? '', url);
  const form = { action, fields: new URLSearchParams(), boxes: [] };
  for (const [, input] of inside.matchAll(/<input\b([^>]*)>/g)) {
    const { type, name, value = '', checked } = attributes(input);
    if (type === 'checkbox') form.boxes.push(value);
    if (name && (type !== 'checkbox' || checked !== undefined)) form.fields.append(name, value);
  }
  return form;
}

function attributes(tag) {
  const named = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };
  const character = (_, name, number) => named[name] ?? String.fromCodePoint(Number(`0${number}`));
  const unescape = (text) => text.replace(/&(?:(amp|lt|gt|quot|apos)|#(x?[\da-f]+));/gi, character);
  const found = [...tag.matchAll(/([\w-]+)(?:="([^"]*)")?/g)];
  return Object.fromEntries(found.map(([, name, value = '']) => [name, unescape(value)]));
}
