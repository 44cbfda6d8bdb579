package ui

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/ca/demo"
	"vane.local/console/verify"
	"vane.local/console/verify/guard"
)

var (
	fleetSize = flag.Int("fleet", 20, "the agents in the fleet: 10000 gives a million records")
	fleetHome = flag.String("fleet-home", "", "a folder in which to build the fleet, or to find it built")
)

// fleetRounds is how often each of the fleet's agents has signed in, a quarter of an hour apart.
const fleetRounds = 50

func workerName(i int) string { return fmt.Sprintf("worker-%05d", i) }

// inParallel runs work on enough goroutines that writes share their commits.
func inParallel(n int, work func(i int)) {
	const most = 128
	var group sync.WaitGroup
	for first := range min(n, most) {
		group.Go(func() {
			for i := first; i < n; i += most {
				work(i)
			}
		})
	}
	group.Wait()
}

// withFleet is the demo and its traffic, buried under twelve and a half hours of a fleet. In each round each agent signs
// in and makes a call, which in every third round is refused. It ends at 00:45, with all of those passports expired.
func withFleet(size int, home string) func(*driver, *Options) {
	return func(d *driver, _ *Options) {
		end := d.now.Add((fleetRounds + 1) * 15 * time.Minute)
		defer func() { d.now = end }()
		if home != "" {
			d.config.Home = home
		}
		if _, err := os.Stat(d.config.Home); err == nil {
			return
		}
		ctx := d.t.Context()
		d.fillDemo()
		live := &demo.Demo{Authority: d.openHome()}
		for range 500 {
			d.advance(time.Millisecond)
			if err := live.Step(ctx); err != nil {
				d.t.Fatal(err)
			}
		}
		_ = live.Close()
		growFleet(d, size, end)
	}
}

func growFleet(d *driver, size int, end time.Time) {
	ctx := d.t.Context()
	authority := d.openHome()
	acme := must(authority.Company(ctx, "acme"))
	clients := make([]ca.Client, size)
	month := 30 * 24 * time.Hour
	inParallel(size, func(i int) {
		id := must(acme.RegisterAgent(ctx, ca.AgentRequest{AgentID: workerName(i)})).AgentID
		must(acme.Delegate(ctx, ca.DelegationRequest{AgentID: id, Scopes: verify.Scopes{"tool:lookup"}, TTL: &month}))
		clients[i] = ca.Client{AgentID: id, Secret: must(acme.CreateAgentSecret(ctx, id)).Secret}
	})
	for round := range fleetRounds {
		d.now = end.Add(time.Duration(round-fleetRounds-1)*15*time.Minute + time.Minute)
		call := guard.Call{Server: "crm", Tool: "lookup", KeepArgsMs: month.Milliseconds()}
		call.Args = fmt.Appendf(nil, `{"round":%d}`, round)
		if round%3 == 0 {
			call.Tool = "export"
		}
		inParallel(size, func(i int) {
			own := call
			own.Passport = must(acme.SignIn(ctx, clients[i], ca.SignInRequest{})).Token
			must(acme.Gate().Decide(ctx, own))
		})
	}
	d.now = end
	if err := authority.Index(ctx); err != nil {
		d.t.Fatal(err)
	}
}

// inTenKeys fails a task that takes more, beside what is typed.
func inTenKeys(d *driver, task func(press func(string) *driver)) {
	d.t.Helper()
	d.press("1")
	count := 0
	task(func(keys string) *driver {
		d.t.Helper()
		count += len(strings.Fields(keys))
		return d.press(keys)
	})
	if count > 10 {
		d.t.Errorf("the task took %d keys", count)
	}
}

func TestAnIncidentInAFleet(t *testing.T) {
	t.Parallel()
	d := start(t, 80, 24, withFleet(*fleetSize, *fleetHome))
	acme := d.elsewhere()
	ctx := t.Context()
	suspect := workerName(*fleetSize / 2)

	inTenKeys(d, func(press func(string) *driver) {
		press("9 /").write("agent:" + suspect + " refused since:14:00 until:15:00")
		press("enter").sees("1 of 1").selects("Fri 14:16 " + suspect + " export round 9 refused")
	})
	d.press("esc")

	inTenKeys(d, func(press func(string) *driver) {
		press("9 /").write("agent:" + suspect + " tool:lookup until:13:00")
		press("enter W").sees("Who allowed "+suspect+" to call lookup?", "3 records proved")
		press("w").pasteIn(filepath.Join(t.TempDir(), "why.json"))
		press("enter").sees("Wrote the evidence")
	})

	payers := max(3, *fleetSize/100)
	inParallel(payers, func(i int) {
		must(acme.Delegate(ctx, ca.DelegationRequest{AgentID: workerName(i), Scopes: verify.Scopes{"tool:pay"}}))
	})
	inTenKeys(d, func(press func(string) *driver) {
		press("3 /").write("scope:tool:pay")
		press("enter").sees("worker-")
		press("*").sees("marked")
		press("x").sees("Revoked in all:")
		if len(must(acme.Holders(ctx, "tool:pay", payers))) != payers {
			t.Error("something was revoked before the question was answered")
		}
		press("enter").sees("✓ Revoked").lacks("marked")
	})
	// The demo's own passports for pay come from no delegation, and so are not in the tree.
	for _, left := range must(acme.Holders(ctx, "tool:pay", 100)) {
		if left.Kind != verify.KindPassport {
			t.Errorf("%s still holds a delegation of %s", left.AgentID, left.Scopes)
		}
	}
}

func TestAToolIsRevokedFromEveryoneAtOnce(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withDemo, func(d *driver) {
		inTenKeys(d, func(press func(string) *driver) {
			press("9 left").selects("pay")
			press("x").sees("Revoke pay from everyone", "Revoked in all:")
			press("enter x").sees("Nobody can call pay now")
		})
	})
}

func TestMarksAreWithdrawnTogether(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withDemo, func(d *driver) {
		d.press("2 + +").sees("■ ● active billing-bot", "■ 2 marked").press("esc").lacks("marked")
		d.press("/").enter("bot").press("* x").sees("Suspend 2 agents", "billing-bot, deploy-bot").enter("audit")
		d.sees("✗ suspended billing-bot", "✗ suspended deploy-bot").lacks("marked")
		d.press("7").sees("○ on hold billing-bot").press("/").enter("tool:search").press("* x").enter("")
		d.sees("Revoked 2 grants", "✗ revoked researcher-1", "✗ revoked sub-researcher")
	})
}

func TestAFilterCompletesItsFieldsAndNamesItsFaults(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withDemo, func(d *driver) {
		d.press("5 /").write("ag").press("tab").write("sub").press("tab").sees("/ agent:sub-researcher")
		d.write(" since:teatime").sees(`✗ since: "teatime" is not`, "sub-researcher document-search")
		d.press("enter").sees("The filter cannot be read", `"teatime" is not a time`).lacks("Nothing matches")
		d.press("/").write("agnet:x").sees("did you mean agent:").press("enter esc")
	})
}

func TestTheLogShowsDaysJumpsToATimeAndHidesSignIns(t *testing.T) {
	t.Parallel()
	inTheOffice(t, func(d *driver, o *office) {
		d.wait(24 * time.Hour)
		o.signIn()
		d.press("5").sees("── Friday 15 January 2027 ──", "bot signed in")
		d.press("s").sees("without sign-ins").lacks("signed in")
		d.press(":").enter("2027-01-16T00:00:00Z").selects("#8 ")
	})
}
