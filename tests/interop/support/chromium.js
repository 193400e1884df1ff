// A real browser. CLAIMLAYER_CHROMIUM names it if it is not `chromium` on PATH, and
// CLAIMLAYER_SCREENSHOTS names a folder for a picture of each page that is inspected.

import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';

import { chromium } from 'playwright-core';

export const PHONE = { viewport: { width: 360, height: 740 }, isMobile: true, hasTouch: true };
export const DESKTOP = { viewport: { width: 1200, height: 800 } };

/** One for a whole suite. It resolves no name, so no page can reach beyond this machine. */
export function launchChromium() {
  const name = process.env.CLAIMLAYER_CHROMIUM || 'chromium';
  const folders = process.env.PATH.split(delimiter);
  const executablePath = folders.map((folder) => resolve(folder, name)).find(existsSync);
  assert.ok(executablePath, `${name} was not found; install it, or set CLAIMLAYER_CHROMIUM`);
  const args = ['--disable-gpu', '--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'];
  return chromium.launch({ executablePath, args });
}

/** A tab with no cookies. `options` are those of a Playwright context. */
export async function openTab(t, browser, options = DESKTOP) {
  const context = await browser.newContext({ locale: 'en-GB', ...options });
  t.after(() => context.close());
  context.setDefaultTimeout(30_000);
  return context.newPage();
}

/** Clicks the link or button with this name. */
export function press(tab, name) {
  const named = (role) => tab.getByRole(role, { name, exact: true });
  return named('button').or(named('link')).click();
}

/** Waits for the page with this heading, and checks that it fits the screen. */
export async function arriveAt(tab, heading, picture = undefined) {
  await tab.getByRole('heading', { level: 1, name: heading }).waitFor();
  const { width } = tab.viewportSize();
  const needed = await tab.evaluate(() => document.documentElement.scrollWidth);
  assert.ok(needed <= width, `"${heading}" is ${needed} pixels wide, on a screen of ${width}`);
  const folder = process.env.CLAIMLAYER_SCREENSHOTS;
  if (folder && picture) await tab.screenshot({ path: join(folder, `${width}-${picture}.png`), fullPage: true });
}
