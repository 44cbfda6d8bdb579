// Package logview is the Log screen and its tamper lab.
package logview

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	tea "charm.land/bubbletea/v2"
	"github.com/go-json-experiment/json"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/jcs"
	"vane.local/console/verify/text"
)

// evidence is a record's proof, checked.
type evidence struct {
	proof  verify.Proof
	keys   verify.KeySet
	hashed []byte
	ascent ascent
}

type screen struct {
	*kit.Browser[ca.Entry, evidence]
	sh        *shell.Shell
	filter    ca.RecordFilter
	witnesses witnessing
}

// New returns the screen.
func New(sh *shell.Shell, link shell.Link) kit.Screen {
	s := &screen{sh: sh, filter: ca.RecordFilter{AgentID: link.AgentID, DelegationID: link.DelegationID}}
	s.Browser = shell.List[ca.Entry, evidence]{
		Table: kit.Table[ca.Entry]{
			Title: "Log", Scope: link.Scope(), Cells: s.cells, Below: s.below,
			Fields: "agent: tool: action: by: scope: since: until:",
			Remark: s.remark,
			Above:  func(later, e ca.Entry) string { return draw.DayChange(sh, later.At.Time, e.At.Time) },
			Columns: []kit.Column{
				{Title: "  INDEX", Width: 7, Whole: true},
				{Title: "UTC", Width: 8, Whole: true},
				{Title: "WHO", Width: 14, Grow: 1},
				{Title: "WHAT", Width: 14, Grow: 6},
				{Title: "HASH", Width: 8, From: 66},
				{Title: "ROOT", Width: 8, From: 76},
				{Width: 1},
			},
		},
		Load: loadEvidence, Describe: s.describe, Enter: s.enter,
		Fetch: fetch(s.filter),
	}.Browse(sh, link)
	return s
}

func fetch(filter ca.RecordFilter) shell.Fetch[ca.Entry] {
	return func(ctx context.Context, c *ca.Company, p ca.Page) ([]ca.Entry, error) {
		return c.Entries(ctx, filter, p)
	}
}

func (s *screen) remark() string {
	witnessed := s.witnesses.remark(s.sh.Theme)
	if !s.filter.WithoutSignIns {
		return witnessed
	}
	hidden := s.sh.Dim("without sign-ins") + s.sh.Faint(" · ") + s.sh.Hint("s", "shows them")
	return strings.TrimSpace(witnessed + " " + hidden)
}

func loadEvidence(ctx context.Context, c *ca.Company, e ca.Entry) (ev evidence, err error) {
	if e.Redacted {
		return ev, nil
	}
	ev.hashed, _ = e.Record.HashedBytes() // the entry's Fault has the reason for a failure
	ev.proof, err = c.Proof(ctx, e.Record.Index)
	if err != nil {
		return ev, err
	}
	keys, err := c.PublicKeys(ctx, true)
	ev.keys = keys.Set
	ev.ascent = climb(ev.proof, ev.proof.Record, ev.keys)
	return ev, err
}

func (s *screen) cells(e ca.Entry) []string {
	sh := s.sh
	node := sh.Accent("●")
	verdict := sh.Good("✓")
	if e.Change != nil {
		node = sh.Dim("◇")
	}
	if e.Fault != nil {
		node = sh.Bad("✗")
		verdict = sh.Bad("✗")
	}
	return []string{
		node + " " + sh.Text("#"+e.Cursor()), sh.Dim(kit.Clock(e.At.Time, sh.Now())), draw.Who(sh, e), draw.Deed(sh, e),
		sh.Signature(kit.Short(e.Record.Hash)), sh.Dim(kit.Short(e.Root)), verdict,
	}
}

func (s *screen) below(e ca.Entry) string {
	rail := kit.Fit(s.sh.Faint("│"), 9)
	switch {
	case e.Fault != nil:
		return rail + s.sh.Bad("altered: "+e.Fault.Error())
	case e.Binding.Chain != nil:
		return rail + s.sh.Dim("↳ "+verify.ChainText(e.Binding.Chain))
	case e.Change != nil && e.Change.Chain != nil:
		return rail + s.sh.Dim("↳ "+verify.ChainText(e.Change.Chain))
	case e.Change != nil:
		facts := []string{
			e.Action.AgentID,
			e.Change.Capability,
			e.Change.Tool,
			e.Change.Name,
			e.Change.Origin,
			e.Change.Host,
			e.Change.Label,
			string(e.Change.Code),
			e.Change.Reason,
		}
		facts = slices.DeleteFunc(facts, func(fact string) bool { return fact == "" })
		if len(facts) > 0 {
			return rail + s.sh.Dim("↳ "+strings.Join(facts, " · "))
		}
	}
	return ""
}

func (s *screen) describe(d *kit.Doc, e ca.Entry, ev evidence) string {
	d.Para(draw.Who(d, e) + "  " + draw.What(d, e))
	if e.Binding.Chain != nil {
		draw.Chain(d, s.sh.Company, e.Binding.Chain)
	}
	d.Para(d.Dim(e.Record.Timestamp + "  " + text.Relative(e.At.Time, d.Now)))
	s.witnesses.describe(d, e.Record.Index)
	if e.Fault != nil {
		d.Error(e.Fault)
	}
	d.Gap()
	d.JSON(e.Action.Payload)
	if ev.ascent.hashes != nil {
		d.Heading("Path to the signed root")
		ev.ascent.draw(d, len(ev.ascent.hashes))
	}
	if e.Redacted {
		d.Para(
			d.Dim("A viewer cannot see the record's argsDigest and jti, because the arguments could be guessed from them."),
		)
	} else {
		d.Heading("The exact bytes hashed")
		d.Bytes(ev.hashed, d.Dim)
	}
	d.Gap()
	d.Exact("SHA-256", d.Signature(e.Record.Hash))
	d.Exact("signature", d.Text(e.Record.Signature))
	if ev.ascent.hashes != nil {
		d.Field("", d.Check(ev.ascent.signed, "by key "+e.Record.KeyID))
	}
	d.Exact("root after", d.Text(e.Root))
	return "Record #" + e.Cursor()
}

func (s *screen) enter(e ca.Entry) kit.Action {
	switch {
	case e.Binding.TokenID != "":
		return flow.GoToCredential(s.sh, "enter", "delegation",
			"Go to the delegation that it was made under", e.Binding.TokenID)
	case strings.HasPrefix(e.Action.Type, ca.ChangePrefix+"passport.") && e.Change != nil,
		strings.HasPrefix(e.Action.Type, ca.ChangePrefix+"delegation.") && e.Change != nil:
		return flow.GoToCredential(s.sh, "enter", "follow", "Go to the credential that it concerns", e.Change.TokenID)
	case e.Change != nil && e.Change.GrantID != "":
		return flow.GoTo(s.sh, "enter", "grant", "Go to the grant",
			shell.Link{Screen: shell.Grants, Filter: e.Change.GrantID})
	case e.Action.AgentID != "":
		return flow.GoTo(s.sh, "enter", "agent", "Go to the agent",
			shell.Link{Screen: shell.Agents, Filter: e.Action.AgentID, Select: e.Action.AgentID})
	}
	return flow.GoTo(s.sh, "enter", "CA", "Go to the keys", shell.Link{Screen: shell.CA})
}

// Actions implements kit.Screen.
func (s *screen) Actions() []kit.Action {
	sh := s.sh
	e, ok := s.Selected()
	proof := func(ctx context.Context, c *ca.Company) (string, error) { return asJSON(c.Proof(ctx, e.Record.Index)) }
	checkpoint := func(ctx context.Context, c *ca.Company) (string, error) { return asJSON(c.Checkpoint(ctx)) }
	lab := kit.Act("t", "tamper lab", "Open the tamper lab on a copy of the record", func() tea.Cmd {
		return shell.HoldingKeysOrFail(sh,
			func(ctx context.Context, c *ca.Company) (evidence, error) { return loadEvidence(ctx, c, e) },
			func(ev evidence) tea.Cmd {
				sh.Show(newLab(sh, e, ev))
				return nil
			})
	})
	lab = lab.Unless(!ok, "select a record first").
		Unless(e.Redacted, "a viewer does not see all of this record").
		Unless(len(e.Action.Payload) > maxEditable, "this record's payload is too large to edit by hand")
	attest := sh.Changing(kit.Act("n", "attest", "Attest an action", func() tea.Cmd {
		return flow.Attest(sh, "", nil, func(r verify.Record) tea.Cmd { return s.Reveal(strconv.FormatInt(r.Index, 10)) })
	})).Global()
	export := kit.Act("E", "export", "Export the whole log to a file", func() tea.Cmd {
		return flow.WriteFile(sh, "log", sh.Company.ID+"-log.jsonl",
			func(ctx context.Context, c *ca.Company, w io.Writer, progress ca.Progress) error {
				_, err := c.Export(ctx, w, progress)
				return err
			})
	}).Global()
	export = sh.Local(export)
	signIns := kit.Act("s", "", "Hide or show sign-ins", func() tea.Cmd {
		s.filter.WithoutSignIns = !s.filter.WithoutSignIns
		s.Requery(fetch(s.filter).Bind(sh))
		return s.Open()
	})
	saveCheckpoint := flow.WriteAction(sh, "checkpoint", sh.Company.ID+"-checkpoint.json", checkpoint).Global()
	saveCheckpoint.Keys = []string{"C"}
	saveCheckpoint.Label = ""
	proofFile := fmt.Sprintf("%s-proof-%d.json", sh.Company.ID, e.Record.Index)
	return slices.Concat(
		[]kit.Action{sh.Why(e.Record.Index).Unless(!ok, "select a record first"), flow.AuditAction(sh), lab, attest},
		s.Browser.Actions(),
		flow.Needing(ok, "select a record first", flow.CopyActions(sh, "proof", proofFile, proof)...),
		[]kit.Action{signIns, export, saveCheckpoint},
	)
}

func asJSON[T any](v T, err error) (string, error) {
	if err != nil {
		return "", err
	}
	encoded, err := json.Marshal(v)
	return string(jcs.Readable(encoded)), err
}
