// Loopback ports, and servers on them.

import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';

const given = new Set();

/**
 * A port for another process to bind. It is below the range that the system hands out, so that no
 * connection takes it in the meantime, or while that process restarts.
 */
export async function freePort() {
  for (;;) {
    const port = randomInt(11000, 32000);
    if (given.has(port)) continue;
    given.add(port);
    const server = net.createServer().listen(port, '127.0.0.1');
    try {
      await once(server, 'listening');
    } catch (error) {
      if (error.code === 'EADDRINUSE') continue;
      throw error;
    }
    await once(server.close(), 'close');
    return port;
  }
}

/** Serves a request handler. `stop` and `start` make an outage. */
export async function serve(t, handler, port) {
  port ??= await freePort();
  const server = http.createServer(handler);
  const start = () => once(server.listen(port, '127.0.0.1'), 'listening');
  const stop = async () => {
    if (!server.listening) return;
    server.close().closeAllConnections();
    await once(server, 'close');
  };
  await start();
  t.after(stop);
  return { url: `http://127.0.0.1:${port}`, port, start, stop };
}
