// Preloaded into the conformance suite, which imports Node 22's fs.globSync and does not call it to test a server.
import { register } from "node:module";

const module = (source) => "data:text/javascript," + encodeURIComponent(source);
const fs = module(`
  export * from "node:fs";
  export { default } from "node:fs";
  export function globSync() { throw new Error("globSync needs Node 22"); }
`);
register(module(`
  export function resolve(name, context, next) {
    return name === "fs" ? { url: ${JSON.stringify(fs)}, shortCircuit: true } : next(name, context);
  }
`));
