package ui

import (
	"database/sql"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"vane.local/console/ca"
	"vane.local/console/verify"
)

func TestFirstRun(t *testing.T) {
	t.Parallel()
	atBothSizes(t, nil, func(d *driver) {
		d.sees("Create a company", "Explore the demo").lacks("Overview")
		d.press("j enter").sees("DEMO", "acme", "TOUR").press("esc").lacks("TOUR")
		d.press(":").enter("leave the demo").sees("Create a company").lacks("DEMO")

		d.press("enter enter").sees("this is required")
		d.enter("bad id").sees(`"bad id" is not an ID`, "› ID bad id")
		d.press("ctrl+u").write("initech").press("tab right enter").sees("Created initech", "vane_", "shown only this once")
		d.press("y").sees("Copied the API key").press("esc").sees("initech · vane.local · kid", "Register your first agent")
		company := must(d.openHome().Authenticate(d.t.Context(), d.clipboard.content))
		if company.Profile != verify.ProfileVane {
			d.t.Errorf("got profile %s", company.Profile)
		}
		d.press("2").sees("No agents yet", "n registers one")
		d.press("3").sees("No live delegations", "n delegates to an agent")
		d.press("4").sees("No live passports", "n issues one").press("x").sees("Not available: select")
		d.press("6").sees("Paste a token").lacks("examples")
	})
}

func TestOverview(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withDemo, func(d *driver) {
		d.sees("live expiring revoked", "passports ● 8 ◐ 1 ✗ 3", "delegations ● 8 ◐ 0 ✗ 2",
			"records 376", "audit not yet", "█", "#375", "support-triage's passport is expiring")
		d.press("j").
			selects("deploy-bot holds a passport with the scope *").
			press("enter").
			selects("deploy-bot * (everything)")
		d.press("esc j j j enter").selects("✗ suspended legacy-scraper").lacks("billing-bot")
		d.press("esc A").sees("AUDIT PASSED 376 records").press("esc").sees("audit ✓ passed")
		d.click("#374").sees("Overview › Log").selects("#374")
		d.press("1").wait(time.Hour)
		d.sees("passports ● 6 ◐ 0 ✗ 3", "delegations ● 7")
	})
}

func TestAgents(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withDemo, func(d *driver) {
		d.press("2 n").write("newcomer").press("tab").enter("[1]").sees("metadata must be a JSON object")
		d.press("ctrl+u").
			enter(`{"team":"合同"}`).
			selects("● active newcomer").
			detail().
			sees("company/acme/agent/newcomer", `"team": "合同"`)
		d.press("s").
			sees("Issue an SVID for newcomer").
			press("enter").
			sees("SVID issued").
			press("v").
			sees("VALID", "svid").
			press("esc esc")

		d.press("2 /").enter("sub-res").selects("sub-researcher 1 live document-se").lacks("billing-bot")
		d.press("x").sees("Suspend sub-researcher", "3 delegations and 2 passports", "web-crawler", "fact-checker")
		d.enter("leaked its key").
			sees("Suspended sub-researcher, and with it 3 delegations and 2 passports").
			selects("✗ suspended")
		d.press("p").sees("Not available: sub-researcher is suspended")
		d.press("r").
			sees("Resume sub-researcher", "leaked its key").
			press("enter").
			selects("● active").
			press("P").
			sees("Passports of sub-researcher").
			selects("✗ revoked").
			detail().
			sees("suspended: leaked its")
	})
}

func TestDelegations(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withDemo, func(d *driver) {
		d.press("3").
			sees("├─● orchestrator live tool:* attest:write", "│ │ └─● fact-checker", "└─◆ passport", "└─✗ summariser revoked prompt injection",
				"↳ fell with summariser's delegation: prompt injection", "partner-sync for globex !", "live or just ended")
		d.press("G").lacks("expired").press("H").sees("with history", "○ billing-bot expired").press("H g")
		d.press("j space").sees("orchestrator ▸").lacks("● web-crawler")
		d.press("n").
			sees("acme → orchestrator", "from").
			write("trans").
			press("tab enter").
			sees("agent translator", "The delegation allows tool:* attest:write")
		d.enter("data:read").sees("data:read is not covered by the delegation")
		d.press("ctrl+u").enter("tool:read").sees("web-crawler").selects("● translator live tool:read")
		d.press("a").enter("translated").enter(`{"n":9007199254740993}`).sees("cannot be kept exactly")
		d.press("ctrl+u").enter(`{"n":1}`).sees("Recorded translated by translator")
		d.detail().
			sees("translator acts for orchestrator, which acts for", "records 1").
			finds("dropped the rest of tool:*, attest:write", `"act": {`)
		d.press("enter").sees("Log under delegation").selects("translator translated").press("esc")
		if !d.sh.Wide() {
			d.press("esc")
		}
		d.press("p enter enter").
			sees("Passport issued", "acme → orchestrator → translator").
			press("esc").
			selects("◆ passport")
		d.press("h h").selects("translator ▸").press("h").selects("orchestrator")
		d.press("x").sees("Revoked with it: 4 delegations and 3 passports").press("esc").selects("● orchestrator")
		d.press("x").
			enter("done").
			selects("✗ orchestrator revoked done").
			press("p").
			sees("Not available: this delegation is revoked")
		d.press("/").enter("partner").detail().sees("Asserted by acme alone")
	})
}

func TestTheTreeCanBeTakenAway(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withDemo, func(d *driver) {
		d.press("3 E enter").sees("Copied the diagram")
		if !strings.HasPrefix(d.clipboard.content, "flowchart TD\n  n1[\"acme") {
			d.t.Errorf("copied %q", d.clipboard.content)
		}
		path := filepath.Join(d.t.TempDir(), "tree.dot")
		d.press("1 :").enter("mermaid").enter("DOT file").pasteIn(path).press("enter").sees("Wrote the diagram")
		written := string(must(os.ReadFile(path)))
		if strings.Count(written, " -> ") != 15 || !strings.Contains(written, `revoked: prompt injection`) {
			d.t.Errorf("wrote %s", written)
		}
	})
}

func TestPassports(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withDemo, func(d *driver) {
		d.press("4").
			lacks("○ expired").
			press("H").
			sees("● live", "◐ expiring", "○ expired", "✗ revoked", "↳ rotated from", "━━")
		d.press("n").enter("sub-researcher").press("enter").sees("tool:fetch tool:ledger")
		d.press("up right enter").
			sees("acme → orchestrator → sub-researcher", "The delegation allows tool:search").
			lacks("tool:ledger ")
		d.enter("tool:search").
			enter("2 days").
			sees("is not a duration").
			press("ctrl+u").
			enter("25h").
			sees("lifetime is 90000 seconds")
		d.press("ctrl+u").enter("5m").sees("Passport issued", "eyJ").press("y esc").selects("◐ expiring")
		first := d.clipboard.content

		d.press("r enter").sees("Passport rotated").press("esc").detail().sees("replaces").press("R").selects("✗ revoked")
		d.pasteIn(first).sees("PASSPORT_REVOKED", "rotated to").press("esc esc")
		d.press("enter").sees("Passports › Delegations").selects("sub-researcher").press("esc")
		d.press("x").
			enter("").
			sees("Revoked sub-researcher's passport").
			press("r").
			sees("Not available: this passport is revoked")
	})
}

func TestLog(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withDemo, func(d *driver) {
		head := must(d.elsewhere().Checkpoint(d.t.Context()))
		d.press("5").
			selects(head.RootHash[:8] + " ✓").
			press("j").
			selects("#374 11:59:45 sub-researcher").
			sees("↳ acme → orchestrator → sub-researcher")
		d.press("G").
			selects("#0").
			sees("company created").
			press("g /").
			enter("Injection").
			sees("delegation revoked").
			lacks("document-search")
		d.press("esc g j").
			detail().
			finds("leaf #374", "is signed at size 376", `374|2027-01-15T11:59:45.000Z|{"actionType"`, "✓ by key")

		d.press("t").
			sees("Tamper lab", "✓ INTACT").
			lacks("✗").
			write("x").
			sees("✗ TAMPERED", "✗ the key never signed this hash", "checkpoint ╘ ✗")
		if lab := strings.Join(d.dialog().View(), "\n"); strings.Contains(lab, "✓") {
			d.t.Errorf("some node is still green:\n%s", lab)
		}
		d.press("backspace").
			sees("✓ INTACT").
			press("up backspace").
			sees("as a string", "TAMPERED").
			press("ctrl+r").
			sees("INTACT").
			press("esc")
		if after := must(d.elsewhere().Checkpoint(d.t.Context())); after != head {
			d.t.Error("the lab wrote to the log")
		}

		folder := d.t.TempDir()
		keys := must(d.elsewhere().PublicKeys(d.t.Context(), true)).Set
		for key, records := range map[string]int64{"w": 1, "E": 376} {
			path := filepath.Join(folder, key)
			d.press(key).pasteIn(path).press("enter").sees("Wrote the")
			d.press(key).pasteIn(path).press("enter").sees("another name").press("esc")
			audit := must(verify.AuditFile(strings.NewReader(string(must(os.ReadFile(path)))), keys, nil))
			if !audit.Valid || audit.Records != records {
				d.t.Errorf("%s wrote a file that gives %+v", key, audit)
			}
		}
	})
}

func TestADamagedLogIsShownAsSuch(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withDemo, func(d *driver) {
		db := must(sql.Open("sqlite", filepath.Join(d.config.Home, "vane.db")))
		defer db.Close()
		must(db.ExecContext(d.t.Context(), `UPDATE records SET payload = 'forged' WHERE company_id = 'acme' AND idx = 100`))
		d.press("A").sees("AUDIT FAILED", "record 100").press("enter").selects("✗ #100").sees("altered:")
		d.press("1").sees("The last audit failed", "audit ✗ failed")
	})
}

func TestCA(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withDemo, func(d *driver) {
		old := must(d.elsewhere().Keys(d.t.Context()))[0]
		d.press("8").selects("● active "+old.ID).sees("◐ grace", "for 18h more", "build pipeline", "globex")
		d.press("n").enter("2h").sees("now signs", "◐ grace "+old.ID+" for 2h more").lacks("kid " + old.ID)
		d.press("j").detail().sees(old.Fingerprint[:40], "BEGIN PUBLIC KEY")
		if !d.sh.Wide() {
			d.press("esc")
		}
		d.press("x").
			sees("Revoke key "+old.ID, "5 delegations and 7 passports").
			enter("leaked").
			selects("✗ revoked " + old.ID)
		d.press("E").enter("JWKS of every").press("y esc")
		if keys := must(verify.ParseKeys([]byte(d.clipboard.content))); len(keys) != 3 {
			d.t.Errorf("exported %d keys, want 3", len(keys))
		}
		d.press("right n").
			enter("nightly").
			sees("vane_").
			press("esc").
			selects("nightly").
			press("x enter").
			selects("✗ revoked")
		d.press("j j j j").
			selects("globex").
			detail().
			press("enter").
			sees("globex · vane.local").
			press("2").
			sees("dispatcher").
			lacks("orchestrator")
	})
}

func TestLinksLeadFromAnAgentToItsRecordsAndBack(t *testing.T) {
	t.Parallel()
	atBothSizes(t, withDemo, func(d *driver) {
		d.press(":").
			enter("sub-researcher").
			selects("sub-researcher").
			detail().
			press("enter").
			sees("Passports of sub-researcher")
		d.detail().
			press("enter").
			selects("● sub-researcher").
			detail().
			press("enter").
			sees("Log under delegation", "document-")
		for range 10 {
			if len(d.trail) > 2 {
				d.press("esc")
			}
		}
		d.sees("Overview › Agents", "agent/sub-researcher")
	})
}

func TestReadOnlyModeSaysWhyAndChangesNothing(t *testing.T) {
	t.Parallel()
	atBothSizes(t, func(d *driver, opts *Options) {
		withAcme("a")(d, opts)
		must(d.elsewhere().IssuePassport(d.t.Context(), ca.PassportRequest{AgentID: "a"}))
		d.config.ReadOnly = true
	}, func(d *driver) {
		d.sees("READ-ONLY")
		for _, keys := range []string{"2 n", "2 x", "2 s", "3 n", "4 r", "4 x", "5 n", "8 n", "8 x"} {
			d.press(keys).sees("Not available: the console is read-only").lacks("x revoke")
		}
		d.press("4 v").sees("VALID").press("1 A").sees("AUDIT PASSED 4 records").press("esc").sees("audit ✓ passed")
	})
}
