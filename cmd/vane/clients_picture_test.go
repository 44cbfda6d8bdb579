//go:build clients

package main

import (
	"os"
	"path/filepath"
	"testing"
)

// TestRealClientsAreFollowedInTheConsole has Claude Code mend a small project. "make pictures" keeps the screen.
func TestRealClientsAreFollowedInTheConsole(t *testing.T) {
	t.Parallel()
	r := newRig(t, "claude")
	c := realClients[r.client]
	c.setUp(r)
	r.work = must(os.MkdirTemp("/tmp", "shop")) //nolint:usetesting // the picture shows this path, so it must be short
	defer os.RemoveAll(r.work)
	file := func(name string) string { return filepath.Join(r.work, name) }
	must(0, os.Mkdir(file("src"), 0o700))
	for name, content := range map[string]string{
		"README.md":    "# Shop\n",
		"package.json": `{"type": "module"}`,
		"src/cart.js":  "export function total(items) {\n  let sum = 0;\n  for (const it of items)\n    sum += it.price;\n  return sum;\n}\n",
		"src/cart.test.js": "import assert from 'node:assert';\nimport { total } from './cart.js';\n" +
			"assert.equal(total([{price: 0.1, count: 3}]), 0.3);\n",
	} {
		must(0, os.WriteFile(file(name), []byte(content), 0o600))
	}
	r.vane("connect", r.client)
	env := append([]string{"COLORTERM=truecolor", "VANE_THEME=dark"}, r.env...)
	term := openTerminal(t, r.work, 150, 30, env).await("Overview").send("9").await("No calls yet")

	ask, _ := r.converse()
	read := func(name string) modelCall { return modelCall{tool: "Read", args: object{"file_path": file(name)}} }
	edit := func(name, old, edited string) modelCall {
		return modelCall{tool: "Edit", args: object{"file_path": file(name), "old_string": old, "new_string": edited}}
	}
	for _, call := range []modelCall{
		c.shell("git init -q && git status --short"), read("README.md"), read("package.json"), c.shell("ls src"),
		c.shell("node --test"), read("src/cart.test.js"), c.shell("grep -rn total src"), read("src/cart.js"),
		edit("src/cart.js", "    sum += it.price;\n  return sum;",
			"    sum += it.price * it.count;\n  // Round once, to whole cents.\n  return +sum.toFixed(2);"),
		c.shell("node --test"), c.mcp("notes", "add_note"),
	} {
		ask(call)
	}
	r.vane("tool", "set", "Write", "--mode", "blocked")
	r.wants(ask(c.write(file(".env"))), "TOOL_BLOCKED")
	term.await("TOOL_BLOCKED", "add_note").send("jjj").await("// Round once, to whole cents.").capture("coding-agent")
	term.send("\x03").exits()
}
