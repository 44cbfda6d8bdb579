package ui

import (
	"fmt"
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

// codes makes a call of claude's through its hook, and reports that it ran if it was allowed.
func (o *office) codes(tool, args string, want verify.Code) {
	o.d.t.Helper()
	ctx := o.d.t.Context()
	must(o.Connect(ctx, ca.ConnectRequest{AgentID: "claude"}))
	call := guard.Call{Server: "claude", Tool: tool, Args: []byte(args), KeepArgsMs: 86_400_000}
	call.Hook = &guard.Hook{AgentID: "claude", Client: "claude"}
	got := must(o.Gate().Decide(ctx, call))
	if got.Code != want {
		o.d.t.Fatalf("%s %s: got %q (%s), want %q\n%s", tool, args, got.Code, got.Message, want, o.d.text())
	}
	must(0, o.Gate().Report(ctx, guard.Report{Outcomes: []guard.Outcome{{Index: got.Index, Ending: guard.Succeeded}}}))
}

func (o *office) runs(line string, want verify.Code) {
	o.d.t.Helper()
	o.codes("Bash", fmt.Sprintf(`{"command":%q,"@cwd":"/work/app"}`, line), want)
}

func TestACallIsAnsweredOnceForAnHourOrAlways(t *testing.T) {
	t.Parallel()
	inTheOffice(t, func(d *driver, o *office) {
		o.runs("ls", "")
		d.press("9 left M").sees("Set a default mode", "claude").press("enter enter").sees("Now the default of claude is ask")
		d.sees("by server")

		o.runs("go vet ./...", guard.ApprovalPending)
		d.notices().press("a").sees("h and A allow Bash lines made only of go vet, with any arguments", "A always")
		d.press("A right") // it was answered from the list of tools
		o.runs("git log -3", guard.ApprovalPending)
		d.notices().press("a h").sees("pass for an hour")
		o.runs("go vet ./ca && git log", "")
		d.press("7").selects("● for 1h claude Bash git log").press("9")
		d.wait(time.Hour)
		o.runs("go vet ./ca", "")
		d.notices().press("g W").sees("allowed calls like it").lacks("approved this very call").press("esc")
		o.runs("git log", guard.ApprovalPending)

		d.notices().press("a e").sees("git log").write("git log, git show").press("down down").write("2/1d")
		d.press("ctrl+s").sees("Approved, and granted Bash to claude")
		o.runs("git show", "")
		d.press("7 g").selects("2/1d 1 left").detail().sees("for 1 call, last now").press("esc")
		o.runs("git show", "")
		o.runs("git show", guard.ApprovalPending)
		d.press("9").notices().press("a").sees("only be approved once: it is past a limit").lacks("A always")

		o.runs("whoami", guard.ApprovalPending)
		d.press("esc d ctrl+s").notices().press("a").sees("whoami", "its other grants do not").lacks("stopped waiting")
		d.wait(time.Minute)
		d.sees("If the agent has stopped waiting")
	})
}

func TestRulesAreProposedRehearsedAndAccepted(t *testing.T) {
	t.Parallel()
	inTheOffice(t, func(d *driver, o *office) {
		d.press("7 p").sees("Nothing to propose").press("esc")
		const file = `{"file_path":"a","@paths":["/work/app, old/a"],"@cwd":"/work/app, old"}`
		for _, line := range []string{"ls", "go test ./...", "go test ./ca", "git push"} {
			o.runs(line, "")
		}
		o.codes("Read", file, "")
		o.codes("Read", file, "")
		o.codes("WebFetch", `{"url":"https://go.dev/"}`, "")
		d.press("p").sees("Proposed for claude", "✓ Bash go test, ls 3 calls", "✓ all else ◐ ask",
			"6 of all 7 recorded calls would pass. 1 would now ask")
		d.press("j j space").sees("dropped", "5 of all 7").press("enter").sees("asks Bash git push", "go.dev").press("esc")
		d.press("k e ctrl+s").sees("edited", "5 of all 7") // the form keeps a folder whose name has a comma
		d.press("k e").write("go test").press("ctrl+s").sees("4 of all 7")

		o.setMode("pay", ca.ModeAsk)
		d.press("a").sees("the rules have changed since")
		if len(d.sh.Dialogs) > 1 {
			d.press("esc")
		}
		d.press("a").sees("Accepted 3 rules")
		o.runs("go test -race", "")
		o.codes("Read", file, "")
		o.runs("ls", guard.ApprovalPending)

		o.setMode("Read", ca.ModeOpen)
		d.notices().sees("○ idle claude Read")
	})
}
