package authority

import (
	"context"
	"slices"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify/text"
)

type witnesses struct {
	*kit.Browser[ca.Witness, string]
	sh *shell.Shell
}

func newWitnesses(sh *shell.Shell) kit.Section {
	s := &witnesses{sh: sh}
	all := func(ctx context.Context, c *ca.Company) ([]ca.Witness, error) { return c.Witnesses(ctx) }
	s.Browser = shell.List[ca.Witness, string]{
		Table: kit.Table[ca.Witness]{
			Title: "Witnesses",
			Columns: []kit.Column{
				{Title: "STATE", Width: 12},
				{Title: "WITNESS", Width: 16, Grow: 1},
				{Title: "RECORDS", Width: 7, Right: true, Whole: true},
				{Title: "COSIGNED", Width: 8, Right: true},
			},
			Cells: s.cells,
			Empty: func() (string, []string) {
				keys := sh.Hint("y", "copies the log's key for a witness") + "  " + sh.Hint("n", "adds one")
				return "A witness catches a log that is rolled back or rewritten.", []string{keys}
			},
		},
		Fetch:    shell.Whole(all),
		Load:     func(ctx context.Context, c *ca.Company, _ ca.Witness) (string, error) { return logKey(ctx, c) },
		Describe: describeWitness,
	}.Browse(sh, shell.Link{})
	return s
}

func logKey(ctx context.Context, c *ca.Company) (string, error) {
	key, err := c.LogKey(ctx)
	return key.Key, err
}

func cosignedShare(w ca.Witness) string {
	return text.Number(w.TreeSize) + " of " + text.Number(w.TreeSize+w.Behind)
}

func (s *witnesses) cells(w ca.Witness) []string {
	sh := s.sh
	cosigned := "never"
	if !w.CosignedAt.IsZero() {
		cosigned = text.Relative(w.CosignedAt.Time, sh.Now())
	}
	return []string{draw.WitnessState(sh, w), sh.Text(w.Name), sh.Text(cosignedShare(w)), sh.Dim(cosigned)}
}

func describeWitness(d *kit.Doc, w ca.Witness, logKey string) string {
	d.Field("state", draw.WitnessState(d, w))
	if w.Alarm != nil {
		d.Time("raised", w.Alarm.At.Time)
		d.Gap()
		draw.Alarm(d, *w.Alarm)
		d.Gap()
	}
	d.Field("records", d.Text(cosignedShare(w)))
	d.Time("cosigned", w.CosignedAt.Time)
	d.Time("failed", w.LastErrorAt.Time)
	d.Field("because", d.Bad(w.LastError))
	d.Exact("URL", d.Text(w.URL))
	d.Time("added", w.AddedAt.Time)
	d.Gap()
	d.Exact("log key", d.Text(logKey))
	d.Exact("its key", d.Text(w.Key))
	d.Gap()
	d.Para(d.Dim("The witness is asked to cosign each minute while vane serve, or this console's HTTP API, is running."))
	return "Witness " + w.Name
}

// Actions implements kit.Screen.
func (s *witnesses) Actions() []kit.Action {
	sh := s.sh
	w, ok := s.Selected()
	onRow := flow.Needing(ok, "select a witness first",
		sh.Changing(kit.Act("s", "sync", "Sync the witnesses now", s.askToSync)),
		sh.Changing(kit.Act("x", "remove", "Remove the witness", func() tea.Cmd { return s.askToRemove(w) })),
	)
	add := sh.Changing(kit.Act("n", "new", "Add a witness", s.add)).Global()
	reset := sh.Changing(kit.Act("R", "reset", "Reset the witnesses: give the log a new origin", s.reset))
	copying := flow.CopyActions(sh, "log's verifier key", sh.Company.ID+"-log.vkey", logKey)
	return slices.Concat([]kit.Action{add}, onRow, copying, []kit.Action{reset}, s.Browser.Actions())
}

func (s *witnesses) add() tea.Cmd {
	sh := s.sh
	address := &kit.Field{
		Name:  "url",
		Label: "URL",
		Help:  "The URL to which checkpoints are sent. It is recorded in the log.",
	}
	verifier := &kit.Field{Name: "key", Label: "its key", Help: "The witness's verifier key: NAME+ID+KEY."}
	form := &kit.Form{Title: "Add a witness", Verb: "add", Fields: []*kit.Field{address, verifier}}
	form.Submit = func() tea.Cmd {
		url := address.Value()
		key := verifier.Value()
		save := func(ctx context.Context, c *ca.Company) (ca.Witness, error) { return c.AddWitness(ctx, url, key) }
		return shell.Save(sh, form, save, func(added ca.Witness) tea.Cmd {
			sh.Say("Added. Give the witness the log's key (y copies it), then press s to sync.")
			return s.Reveal(added.Cursor())
		})
	}
	return sh.OpenForm(form)
}

func (s *witnesses) askToSync() tea.Cmd {
	sh := s.sh
	sync := func(ctx context.Context, c *ca.Company, _ ca.Progress) ([]ca.Witness, error) {
		return c.SyncWitnesses(ctx)
	}
	return sh.Confirm(kit.Question{
		Title:  "Sync the witnesses",
		Verb:   "sync",
		Effect: func(d *kit.Doc) { d.Para("Each witness is sent the log's size and root, but no records.") },
		Agreed: func() tea.Cmd { return shell.StartJob(sh, "Asking the witnesses", sync, s.tellSynced) },
	})
}

func (s *witnesses) tellSynced(all []ca.Witness) tea.Cmd {
	sh := s.sh
	alarmed := slices.IndexFunc(all, func(w ca.Witness) bool { return w.Alarm != nil })
	failing := slices.IndexFunc(all, func(w ca.Witness) bool { return w.LastError != "" })
	switch {
	case alarmed >= 0:
		sh.Note("ALARM: " + all[alarmed].Alarm.String())
	case failing >= 0:
		sh.Note(all[failing].Name + " is behind: " + all[failing].LastError)
	default:
		sh.Say("Every witness has cosigned the log")
	}
	return sh.Reload()
}

func (s *witnesses) askToRemove(w ca.Witness) tea.Cmd {
	sh := s.sh
	remove := func(ctx context.Context, c *ca.Company) error {
		_, err := c.RemoveWitness(ctx, w.Name)
		return err
	}
	effect := "The witness is no longer asked to cosign, and its cosignature is dropped."
	if w.Alarm != nil {
		effect += " Its alarm is cleared, but stays in the log."
	}
	return sh.Confirm(kit.Question{
		Title:  "Remove the witness " + text.Clip(w.Name),
		Verb:   "remove",
		Effect: func(d *kit.Doc) { d.Para(effect) },
		Agreed: func() tea.Cmd { return shell.Change(sh, "Removed the witness "+w.Name, remove) },
	})
}

func (s *witnesses) reset() tea.Cmd {
	return flow.Cut{
		Title: "Give the log a new origin",
		Verb:  "reset",
		Effect: "Do this only after a deliberate restore. It clears every alarm, drops every cosignature, and is" +
			" recorded in the log. No witness cosigns again until you give it the log's new key.",
		Done: "The log has a new key. Press y to copy it, and give it to each witness.",
		Apply: func(ctx context.Context, c *ca.Company, reason string) ([]ca.Credential, error) {
			_, err := c.ResetWitnesses(ctx, reason)
			return nil, err
		},
	}.Confirm(s.sh)
}
