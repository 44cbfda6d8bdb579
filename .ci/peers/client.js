// Drives a stock TypeScript client. Its argument is the settings, as JSON. For each line of standard input, which is a
// tools/call's params or {} for tools/list, it prints one line: the result, or {"thrown"}.
import { createInterface } from "node:readline";

const settings = JSON.parse(process.argv[2]);
const modules = {
  1: ["index", "stdio", "streamableHttp", "auth-extensions"].map((name) => `@modelcontextprotocol/sdk/client/${name}.js`),
  2: ["@modelcontextprotocol/client", "@modelcontextprotocol/client/stdio"],
};
const sdk = Object.assign({}, ...(await Promise.all(modules[settings.major].map((name) => import(name)))));

function transport({ command, url, issuer, clientId, clientSecret, privateKey }) {
  if (command) {
    return new sdk.StdioClientTransport({ command: command[0], args: command.slice(1), env: process.env });
  }
  const authProvider = clientSecret
    ? new sdk.ClientCredentialsProvider({ clientId, clientSecret, expectedIssuer: issuer })
    : new sdk.PrivateKeyJwtProvider({ clientId, privateKey, algorithm: "EdDSA", expectedIssuer: issuer });
  return new sdk.StreamableHTTPClientTransport(new URL(url), { authProvider });
}

const client = new sdk.Client({ name: "peer", version: "1" }, { versionNegotiation: { mode: "auto" } });
await client.connect(transport(settings));
for await (const line of createInterface({ input: process.stdin })) {
  const params = JSON.parse(line);
  const asked = params.name ? client.callTool(params) : client.listTools();
  console.log(JSON.stringify(await asked.catch((error) => ({ thrown: String(error) }))));
}
await client.close();
