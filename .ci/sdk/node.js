// Starts `aevm node` on free ports, and points aeproject's library at it.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { utils } from "@aeternity/aeproject";

/** @type {string} */
export const aevm = process.env.AEVM ?? "aevm";

/** @typedef {{url: string, compilerUrl: string, pid: number, lines: string[], stop: () => void}} RunningNode */

/** @type {typeof fetch} */
const plainFetch = globalThis.fetch;

/**
 * @param {string[]} flags
 * @returns {Promise<RunningNode>}
 */
export async function startNode(...flags) {
  const child = spawn(aevm, ["node", "--port", "0", "--compiler-port", "0", ...flags], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  const stop = () => void child.kill();
  process.on("exit", stop);
  /** @type {string[]} */
  const lines = [];
  const reader = createInterface({ input: child.stdout }).on("line", (line) => lines.push(line));
  const ended = once(child, "close").then(() => "ended");
  while (lines.length < 2) {
    if ((await Promise.race([once(reader, "line"), ended])) === "ended") throw new Error("the node did not start");
  }
  const [url, compilerUrl] = lines.slice(0, 2).map((line) => line.match(/http:\S+/)[0]);
  Object.assign(utils.networks.devmode, { nodeUrl: url, compilerUrl });
  // aeproject has the dev-mode routes' port in its code.
  globalThis.fetch = (target, options) => plainFetch(String(target).replace(/^http:\/\/localhost:3001\b/, url), options);
  return { url, compilerUrl, pid: child.pid, lines, stop };
}

/**
 * The JSON of a route that must succeed.
 * @param {RunningNode} node
 * @param {string} path
 * @returns {Promise<any>}
 */
export async function get(node, path) {
  const response = await fetch(node.url + path, { headers: { accept: "application/json" } });
  const answer = await response.json();
  if (!response.ok) throw new Error(`${path}: ${response.status} ${answer.reason}`);
  return answer;
}
