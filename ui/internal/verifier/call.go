package verifier

import (
	"cmp"
	"context"
	"errors"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

func (t *trial) isCall() bool { return t.last != nil && t.last.Kind == verify.KindCall }

// parsedArgs is nil where no arguments are given. Only arguments that parse are ever kept.
func (t *trial) parsedArgs() *verify.Args {
	args, err := verify.ParseArgs([]byte(t.args))
	if err != nil {
		return nil
	}
	return &args
}

func (s *Screen) callActions() []kit.Action {
	sh, t := s.sh, s.current
	own := t.options.Keys == nil && sh.Company != nil && (t.company == nil || t.company.ID == sh.Company.ID)
	return []kit.Action{
		kit.Act("a", "arguments", "Change the call's arguments", s.askArguments),
		sh.Changing(kit.Act("r", "mint again", "Mint a fresh token for the same call", func() tea.Cmd { return s.mintAndTry(*t) })).
			Unless(t.mint == nil || t.original != nil, "this token was not minted here"),
		sh.Changing(kit.Act("S", "spend", "Spend the token, as a real call would", s.askToSpend)).
			Unless(!own || t.at != "", "only the company shown can spend it, at the current time"),
		kit.Act("t", "capability", "Change the capability being called", s.askCapability),
	}
}

func (s *Screen) askCapability() tea.Cmd {
	t := s.current
	s.sh.Ask(&kit.Prompt{
		Label: "capability",
		Help:  "leave empty to use the token's own",
		Change: func(name string, _ bool) (tea.Cmd, error) {
			t.options.Call.Capability = strings.TrimSpace(name)
			return s.rerun(), nil
		},
	}, t.options.Call.Capability)
	return nil
}

func (s *Screen) askArguments() tea.Cmd {
	t := s.current
	s.selectStep(kit.Far)
	s.sh.Ask(&kit.Prompt{
		Label: "arguments",
		Help:  "a JSON object",
		Edit:  true,
		Change: func(args string, _ bool) (tea.Cmd, error) {
			args = strings.TrimSpace(args)
			if args != "" {
				if _, err := verify.ParseArgs([]byte(args)); err != nil {
					return nil, cmp.Or(errors.Unwrap(err), err) // the bare cause, since the line is short
				}
			}
			t.args = args
			return s.rerun(), nil
		},
	}, t.args)
	return nil
}

func (s *Screen) askToSpend() tea.Cmd {
	t := *s.current
	return s.sh.Confirm(kit.Question{
		Title: "Spend the token",
		Verb:  "spend",
		Effect: func(d *kit.Doc) {
			d.Para("The call is logged as allowed or denied. Once the call is allowed, the token cannot be used again.")
		},
		Agreed: func() tea.Cmd { return s.spend(t) },
	})
}

func (s *Screen) spend(t trial) tea.Cmd {
	return shell.HoldingKeysOrFail(s.sh, func(ctx context.Context, c *ca.Company) (ca.Enforcement, error) {
		return c.SpendCall(ctx, t.token, t.options.Call.Capability, t.parsedArgs())
	}, func(e ca.Enforcement) tea.Cmd {
		s.sh.Say("The call was allowed and logged. Using the token again would be a replay.")
		if !e.Valid() {
			s.sh.Note("The call was denied, and logged: " + string(e.Refusal.Code))
		}
		return s.rerun()
	})
}

// argumentLines draws each argument beside what the grant asks of it.
func (s *Screen) argumentLines(width int) []kit.JSONLine {
	t := s.current
	d := s.sh.NewDoc(width)
	if !t.isCall() {
		return nil
	}
	d.Line(d.Signature("arguments") + "  " + d.Hint("a", "changes them"))
	for _, check := range t.last.checks {
		mark := d.Good("✓ ")
		asked := d.Dim
		value := d.Dim("absent")
		if t.args == "" {
			mark = d.Dim("· ")
		} else if check.Violated {
			mark = d.Bad("✗ ")
			asked = d.Bad
		}
		if check.Value != nil {
			value = d.Text(text.Clip(string(check.Value)))
		}
		d.Hang("  "+mark, d.Info(text.Clip(check.Field))+" "+value+"  "+asked(check.Expected))
		if check.Cause != "" {
			d.Hang("    ", d.Bad(check.Cause))
		}
	}
	if len(t.last.checks) == 0 && t.args != "" {
		d.JSON([]byte(t.args))
	}
	lines := []kit.JSONLine{{}}
	for _, line := range d.Lines {
		lines = append(lines, kit.JSONLine{Pointer: "/args", Text: line})
	}
	return lines
}
