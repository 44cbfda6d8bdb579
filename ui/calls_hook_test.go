package ui

import (
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify/guard"
)

// hookCalls makes a call as claude's hook would, and returns its record.
func (d *driver) hookCalls(server, tool, args string, hook guard.Hook) int64 {
	hook.AgentID, hook.Client = "claude", "claude"
	call := guard.Call{Server: server, Tool: tool, Args: []byte(args), KeepArgsMs: time.Hour.Milliseconds(), Hook: &hook}
	return must(d.elsewhere().Gate().Decide(d.t.Context(), call)).Index
}

func withCodingAgent(d *driver, opts *Options) {
	withAcme()(d, opts)
	must(d.elsewhere().Connect(d.t.Context(), ca.ConnectRequest{AgentID: "claude"}))
}

func TestACodingAgentCanBeFollowedFromItsRows(t *testing.T) {
	atBothSizes(t, withCodingAgent, func(d *driver) {
		first, second := guard.Hook{Run: "first"}, guard.Hook{Run: "second", Subagent: "Explore"}
		d.hookCalls("claude", "Bash", `{"@cwd":"/app","command":"go test ./...\necho done","description":"Test"}`, first)
		d.hookCalls("claude", "Grep", `{"@cwd":"/app","@paths":["/app"],"pattern":"Mutex"}`, second)
		d.hookCalls("claude", "Read",
			`{"@cwd":"/app","@paths":["/home/dev/a/very/long/way/from/the/app/.ssh/id"],"file_path":"link"}`, second)
		d.hookCalls("files", "read", `{"@cwd":"/app","path":"/app/q3.md"}`, first)
		d.hookCalls("claude", "apply_patch",
			`{"@cwd":"/app","@paths":["/app/a"],"command":"*** Update File: a\n-x\n+y\n+z"}`, first)
		edit := d.hookCalls("claude", "Edit", `{"@cwd":"/app","@paths":["/app/ca/gate.go"],"file_path":"/app/ca/gate.go",
			"old_string":"kept\nold\u001b[2J\n","new_string":"kept\nnew\nnewer\n","replace_all":true}`, first)
		ended := guard.Outcome{Index: edit, Ending: guard.Succeeded, Micros: 3_100_000}
		must(0, d.elsewhere().Gate().Report(d.t.Context(), guard.Report{Outcomes: []guard.Outcome{ended}}))

		d.press("9").sees("Edit ca/gate.go +2 −1 ok 3.1 s", "apply_patch a +2 −1 allowed", `read path "q3.md"`,
			"claude › Explore Grep Mutex in .", "/…/", "/.ssh/id", "go test ./... ↵ +1 li").lacks("running")
		d.detail().sees("replace_all true", "kept", `− old\u001b[2J`, "+ new", "+ newer").lacks("@paths").press("esc")
		d.press("9 g j j j").detail().sees("file_path link", "@paths", "has not reported")
		d.press("r").sees("Mutex").lacks("gate.go").lacks("go test")
	})
}

func TestAnApproverIsToldThatAFileIsCut(t *testing.T) {
	t.Parallel()
	d := start(t, 80, 24, withCodingAgent)
	const args = `{"@cwd":"/app","@paths":["/app/big"],"@cut":{"content":{"bytes":90000,"sha256":"0123456789abcdef01"}},
		"file_path":"/app/big","content":"start"}`
	d.hookCalls("claude", "Write", args, guard.Hook{Sensitive: "it names vane's own files"})
	d.press("9 a").
		sees("its own tool Write", "it names vane's own files", "Only the start of content", "90,000 bytes", "+ start")
}

// Only a hook adds @cwd and @paths. From a guard they are the caller's words, and must hide nothing.
func TestAGuardsCallerCannotPassForAHook(t *testing.T) {
	inTheOffice(t, func(d *driver, o *office) {
		o.calls("read", `{"@paths":["/ok"],"path":"/etc"}`, "")
		d.press("9").sees(`@paths ["/ok"]`).detail().sees(`"path": "/etc"`)
	})
}

// noClients fails a test that reaches it.
type noClients struct{ Clients }

func TestLocalClientsAreNeitherForTheDemoNorForAnOperator(t *testing.T) {
	t.Parallel()
	for _, prepare := range []func(*driver, *Options){withDemo, asOperator(ca.RoleAdmin)} {
		start(t, 80, 24, func(d *driver, opts *Options) {
			prepare(d, opts)
			opts.Clients = noClients{}
		}).press("9 c").sees("the server")
	}
}
