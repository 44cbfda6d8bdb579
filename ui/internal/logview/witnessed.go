package logview

import (
	"context"
	"strconv"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
)

// Open implements kit.Screen.
func (s *screen) Open() tea.Cmd { return tea.Batch(s.Browser.Open(), s.loadWitnesses()) }

// Refresh implements kit.Screen.
func (s *screen) Refresh(changed bool) tea.Cmd {
	if !changed {
		return s.Browser.Refresh(changed)
	}
	return tea.Batch(s.Browser.Refresh(changed), s.loadWitnesses())
}

// witnessing is the witnesses as they were last read.
type witnessing struct {
	all []ca.Witness
	// started and shown number the reads, so that a slow one does not replace a later.
	started, shown int
}

func (s *screen) loadWitnesses() tea.Cmd {
	s.witnesses.started++
	number := s.witnesses.started
	read := func(ctx context.Context, c *ca.Company) ([]ca.Witness, error) { return c.Witnesses(ctx) }
	return shell.InBackground(s.sh, read, func(all []ca.Witness, _ error) tea.Cmd { // a failure claims nothing
		if number > s.witnesses.shown {
			s.witnesses.shown = number
			s.witnesses.all = all
		}
		return nil
	})
}

// remark says up to which record the log is witnessed, or is empty where there is no witness.
func (w witnessing) remark(t *kit.Theme) string {
	var size int64
	for _, witness := range w.all {
		if witness.Alarm != nil {
			return t.Bad("✗ a witness has raised an alarm")
		}
		size = max(size, witness.TreeSize)
	}
	switch {
	case len(w.all) == 0:
		return ""
	case size == 0:
		return t.Warn("◐ not yet witnessed")
	}
	return t.Good("✓ ") + t.Dim("witnessed up to #"+strconv.FormatInt(size-1, 10))
}

// describe adds who has cosigned a record.
func (w witnessing) describe(d *kit.Doc, index int64) {
	var names []string
	for _, witness := range w.all {
		if index < witness.TreeSize {
			names = append(names, witness.Name)
		}
	}
	switch {
	case len(names) > 0:
		d.Field("witnessed", d.Check(true, "by "+strings.Join(names, ", ")))
	case len(w.all) > 0:
		d.Field("witnessed", d.Warn("◐ not yet"))
	}
}
