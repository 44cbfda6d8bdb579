// "vane connect opencode" wrote this file, and "vane disconnect opencode" deletes it. It asks vane about each tool call.
import { execFile } from "node:child_process"

const hook = {}

// ask resolves to what vane printed, and rejects if vane could not run or did not finish.
function ask(event) {
  return new Promise((resolve, reject) => {
    const [program, ...args] = hook.command
    const options = { timeout: hook.timeoutMs, killSignal: "SIGKILL", windowsHide: true }
    const child = execFile(program, args, options, (failure, output) => (failure ? reject(failure) : resolve(output)))
    child.stdin.on("error", () => {})
    child.stdin.end(JSON.stringify(event))
  })
}

export const Vane = async ({ directory }) => {
  let settings = {}
  const context = () => {
    const commands = Object.entries(settings.mcp ?? {}).map(([name, server]) => [name, server?.command ?? []])
    return { cwd: directory, servers: Object.fromEntries(commands) }
  }
  return {
    config: async (loaded) => {
      settings = loaded
    },
    "tool.execute.before": async (input, output) => {
      const refusal = await ask({ hook_event_name: "tool.execute.before", ...context(), input, output }).catch((failure) => {
        throw new Error(`vane could not run, so the call was not made. Tell the person you work for: ${failure.message}`)
      })
      if (refusal.trim() !== "") throw new Error(JSON.parse(refusal).reason)
    },
    "tool.execute.after": async (input, output) => {
      const ending = { isError: output?.isError, metadata: { exit: output?.metadata?.exit } }
      await ask({ hook_event_name: "tool.execute.after", ...context(), input, output: ending }).catch(() => {})
    },
  }
}
