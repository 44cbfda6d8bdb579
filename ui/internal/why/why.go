// Package why is the screen that reads a record back to the person who allowed it.
package why

import (
	"context"
	"fmt"
	"slices"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
)

type screen struct {
	sh          *shell.Shell
	index       int64
	explanation *ca.Explanation
	err         error
	loading     bool

	cursor int
	scroll kit.Scroll
	// stepAtLine gives the step on each line that was last drawn, or -1.
	stepAtLine []int
}

// New returns the screen for a record.
func New(sh *shell.Shell, index int64) kit.Screen { return &screen{sh: sh, index: index} }

func (s *screen) load(start shell.Starter[*ca.Explanation]) tea.Cmd {
	s.loading = true
	explain := func(ctx context.Context, c *ca.Company) (*ca.Explanation, error) { return c.Why(ctx, s.index) }
	return start(s.sh, explain, func(e *ca.Explanation, err error) tea.Cmd {
		s.loading = false
		if s.explanation == nil && err == nil && isRefusal(e.Subject()) { // its reason must not start off the screen
			s.cursor = len(e.Steps) - 1
		}
		s.explanation = e
		s.err = err
		return s.move(0)
	})
}

func isRefusal(step ca.Step) bool { return step.Call != nil && !step.Call.Allowed }

// Open implements kit.Screen.
func (s *screen) Open() tea.Cmd { return s.load(shell.HoldingKeys) }

// Refresh implements kit.Screen.
func (s *screen) Refresh(changed bool) tea.Cmd {
	if s.loading || !changed {
		return nil
	}
	return s.load(shell.InBackground)
}

func (s *screen) move(by int) tea.Cmd {
	if s.explanation != nil {
		s.cursor = max(0, min(s.cursor+by, len(s.explanation.Steps)-1))
	}
	return nil
}

// linkOf is the place where a step's subject is listed.
func linkOf(step ca.Step) shell.Link {
	switch {
	case step.Credential != nil:
		return flow.LinkTo(*step.Credential)
	case step.Grant != nil:
		return shell.Link{Screen: shell.Grants, Select: step.Grant.Cursor()}
	case step.Call != nil:
		return shell.Link{Screen: shell.Calls, Select: step.Cursor()}
	}
	return shell.Link{Screen: shell.Log, Select: step.Cursor()}
}

// evidence reads the record again, so that the file has the newest checkpoint.
func (s *screen) evidence(withArgs bool) shell.Work[string] {
	return func(ctx context.Context, c *ca.Company) (string, error) {
		e, err := c.Why(ctx, s.index)
		if err != nil {
			return "", err
		}
		var file strings.Builder
		err = e.WriteEvidence(&file, withArgs)
		return file.String(), err
	}
}

// Actions implements kit.Screen.
func (s *screen) Actions() []kit.Action {
	sh, e := s.sh, s.explanation
	if e == nil {
		return nil
	}
	step := e.Steps[s.cursor]
	name := fmt.Sprintf("%s-why-%d", sh.Company.ID, s.index)
	write := flow.WriteAction(sh, "evidence", name+".json", s.evidence(false))
	write.Label = "write evidence"
	withArgs := flow.WriteAction(sh, "evidence with the arguments", name+"-args.json", s.evidence(true))
	withArgs.Keys = []string{"E"}
	withArgs.Label = "with arguments"
	withArgs = withArgs.Unless(!e.HasArgs(), "no arguments are kept, or you may not see them")
	copying := flow.CopyAction(sh, "evidence", s.evidence(false))
	evidence := flow.Needing(e.Fault == nil, "these records are not proved", write, withArgs, copying)
	var held ca.Credential
	if step.Credential != nil {
		held = *step.Credential
	}
	own := []kit.Action{
		flow.GoTo(sh, "enter", "follow", "Go to what the line is about", linkOf(step)),
		flow.RevokeAction(sh, "Revoke the line's delegation or passport", held),
		flow.GoTo(sh, "L", "", "Go to the line's record", shell.Link{Screen: shell.Log, Select: step.Cursor()}),
	}
	return slices.Concat(evidence, own, s.logOut(), kit.Movements(3, s.move))
}

// logOut gives o if a browser's login is part of the story, whichever line is selected.
func (s *screen) logOut() []kit.Action {
	for _, step := range s.explanation.Steps {
		if step.Change != nil && step.Change.LoginID != "" {
			end := func() tea.Cmd { return flow.EndLogin(s.sh, step.Action.AgentID, step.Change.LoginID) }
			return []kit.Action{s.sh.Withdrawing(kit.Act("o", "log out", "End the login from a browser", end))}
		}
	}
	return nil
}

// Mouse implements kit.Screen.
func (s *screen) Mouse(m kit.Mouse) tea.Cmd {
	if m.Wheel != 0 {
		return s.move(max(-1, min(m.Wheel, 1)))
	}
	if m.X >= s.storyWidth() || m.Y >= len(s.stepAtLine) || s.stepAtLine[m.Y] < 0 {
		return nil
	}
	if s.stepAtLine[m.Y] == s.cursor {
		return s.sh.Follow(linkOf(s.explanation.Steps[s.cursor]))
	}
	return s.move(s.stepAtLine[m.Y] - s.cursor)
}
