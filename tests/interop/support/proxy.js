// `claimlayer serve`, as a process.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import net from 'node:net';
import { setTimeout as pause } from 'node:timers/promises';

import { BINARY, temporaryFolder } from './command.js';
import { merge } from './options.js';
import { PEOPLE } from './people.js';
import { freePort } from './ports.js';

export const ADMIN_TOKEN = 'test-admin-token-that-is-long-enough';

const NAMES = ['given_name', 'family_name', 'birthdate'];

/**
 * `config` is the configuration file as an object, merged over the one below; it needs `upstream`.
 * `files` maps the names of files beside it to their contents. Set CLAIMLAYER_SHOW_LOGS to see what
 * the proxy logs.
 */
export async function startProxy(t, config, files = {}) {
  const listen = config.listen ?? `127.0.0.1:${await freePort()}`;
  const usual = {
    listen,
    issuer: `http://${listen}`,
    claims: { file: 'people.json' },
    // The provider's third client, blog, has no policy.
    clients: {
      shop: { verified_claims: NAMES, evidence: true, consent: 'granted' },
      bank: { verified_claims: NAMES, evidence: true },
    },
    admin: { listen: `127.0.0.1:${await freePort()}`, token: ADMIN_TOKEN },
  };
  const proxy = new ProxyProcess(merge(usual, config), { 'people.json': PEOPLE, ...files });
  t.after(() => proxy.stop('SIGKILL'));
  await proxy.start();
  return proxy;
}

class ProxyProcess {
  /** Everything that it has printed, over all its starts. */
  logs = '';
  folder = temporaryFolder();
  #child;
  #ended;

  constructor(config, files) {
    this.config = config;
    this.url = `http://${config.listen}`;
    this.configFile = this.folder.write('claimlayer.toml', toToml(config));
    for (const [name, contents] of Object.entries(files)) this.folder.write(name, contents);
  }

  get pid() {
    return this.#child.pid;
  }

  /** Starts it, again after `stop`, and waits until it listens. */
  async start() {
    const child = spawn(BINARY, ['serve', '--config', this.configFile]);
    for (const output of [child.stdout, child.stderr]) {
      output.setEncoding('utf8').on('data', (text) => {
        this.logs += text;
        if (process.env.CLAIMLAYER_SHOW_LOGS) process.stderr.write(text);
      });
    }
    await once(child, 'spawn');
    const kill = () => child.kill('SIGKILL');
    process.on('exit', kill);
    let running = true;
    this.#child = child;
    this.#ended = once(child, 'close').finally(() => {
      running = false;
      process.off('exit', kill);
    });

    for (const address of [this.config.listen, this.config.admin?.listen].filter(Boolean)) {
      while (!(await accepts(address))) {
        if (!running) throw new Error(`the proxy ended with ${child.exitCode}:\n${this.logs}`);
        await pause(20);
      }
    }
  }

  /** Gives the exit status. */
  async stop(signal = 'SIGTERM') {
    this.#child?.kill(signal);
    return (await this.#ended)?.[0];
  }

  /** POSTs `body` to an admin route, or GETs it without one. Gives `status` and `body`. */
  async admin(path, body) {
    const response = await fetch(`http://${this.config.admin.listen}${path}`, {
      method: body === undefined ? 'GET' : 'POST',
      headers: { authorization: `Bearer ${ADMIN_TOKEN}`, 'content-type': 'application/json' },
      body: JSON.stringify(body),
    });
    const isJson = response.headers.get('content-type')?.includes('json');
    return { status: response.status, body: await (isJson ? response.json() : response.text()) };
  }
}

async function accepts(address) {
  const { hostname, port } = new URL(`http://${address}`);
  const socket = net.connect(port, hostname);
  const connected = await once(socket, 'connect').catch(() => false);
  socket.destroy();
  return Boolean(connected);
}

function toToml(config) {
  const pairs = (table) =>
    Object.entries(table)
      .filter(([, value]) => value !== undefined)
      .map(([name, value]) => `${JSON.stringify(name)} = ${inline(value)}`);
  const inline = (value) => {
    if (Array.isArray(value)) return `[${value.map(inline).join(', ')}]`;
    return typeof value === 'object' ? `{ ${pairs(value).join(', ')} }` : JSON.stringify(value);
  };
  return `${pairs(config).join('\n')}\n`;
}
