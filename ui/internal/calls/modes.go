package calls

import (
	"context"
	"slices"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
)

// modeSources words ca.Tool.ModeFrom.
var modeSources = map[string]struct{ short, long string }{
	"":               {"by default", "nowhere, so it is open"},
	"company":        {"by company", "as the company's default"},
	"server":         {"by server", "as this server's default"},
	"tool":           {"by name", "for this name, on every server"},
	"tool-on-server": {"just here", "for this tool on this server"},
}

// modes is each mode with what a call then needs.
var modes = []kit.Choice{
	{Value: string(ca.ModeOpen), Label: "open: the scope is enough"},
	{Value: string(ca.ModeGranted), Label: "granted: a grant must allow the arguments"},
	{Value: string(ca.ModeAsk), Label: "ask: a grant, or else a person's approval"},
	{Value: string(ca.ModeBlocked), Label: "blocked: hidden and refused"},
}

func modeField(present ca.Mode, canUnset bool) *kit.Field {
	field := &kit.Field{Name: "mode", Label: "mode", Default: string(present), Choices: modes}
	field.Help = "The mode takes effect from the next call."
	if canUnset {
		unset := kit.Choice{Value: string(ca.ModeUnset), Label: "unset: a less specific mode applies"}
		field.Choices = append(slices.Clone(modes), unset)
	}
	return field
}

func askForMode(sh *shell.Shell, t ca.Tool) tea.Cmd {
	name := &kit.Field{Name: "name", Label: "tool", Default: t.Name, Help: "The tool's exact name."}
	mode := modeField(t.Mode, strings.HasPrefix(t.ModeFrom, "tool"))
	server := &kit.Field{Name: "server", Label: "server", Placeholder: "every server", Extra: true}
	if t.ModeFrom == "tool-on-server" || t.ModeFrom == "server" { // a mode by name might not count there
		server.Default = t.Server
	}
	form := &kit.Form{Title: "Set a tool's mode", Verb: "set", Fields: []*kit.Field{name, mode, server}}
	if t.Name != "" {
		form.Start = mode
	}
	form.Submit = func() tea.Cmd { return saveMode(sh, form, server.Value(), name.Value(), ca.Mode(mode.Value())) }
	return sh.OpenForm(form)
}

func askForDefault(sh *shell.Shell, onServer string) tea.Cmd {
	load := func(ctx context.Context, c *ca.Company) ([]ca.ModeRule, error) { return c.Modes(ctx) }
	return shell.HoldingKeysOrFail(sh, load, func(set []ca.ModeRule) tea.Cmd {
		set = slices.DeleteFunc(set, func(rule ca.ModeRule) bool { return rule.Tool != "" })
		server := &kit.Field{Name: "server", Label: "server", Default: onServer, Placeholder: "the whole company"}
		mode := modeField(ca.ModeAsk, len(set) > 0)
		form := &kit.Form{Title: "Set a default mode", Verb: "set", Fields: []*kit.Field{server, mode}}
		form.Intro = func(d *kit.Doc) {
			d.Para("A default applies to each tool that has no mode of its own.")
			for _, rule := range set {
				d.Para(d.Dim("Now " + rule.Subject() + " is " + string(rule.Mode) + "."))
			}
		}
		form.Submit = func() tea.Cmd { return saveMode(sh, form, server.Value(), "", ca.Mode(mode.Value())) }
		return sh.OpenForm(form)
	})
}

func saveMode(sh *shell.Shell, form *kit.Form, server, tool string, mode ca.Mode) tea.Cmd {
	save := func(ctx context.Context, c *ca.Company) (caveat string, _ error) {
		overriding, err := c.SetMode(ctx, server, tool, mode)
		var others []string
		for _, rule := range overriding {
			others = append(others, rule.Subject()+" ("+string(rule.Mode)+")")
		}
		named, _ := c.ToolsNamed(ctx, tool) // this is only for a remark
		switch {
		case others != nil:
			caveat = "It is overridden by " + strings.Join(others, ", ") + "."
		case tool != "" && !slices.ContainsFunc(named, func(t ca.ToolDetail) bool { return !t.FirstSeenAt.IsZero() }):
			caveat = "No guard or hook has seen that name yet."
		}
		return caveat, err
	}
	return shell.Save(sh, form, save, func(caveat string) tea.Cmd {
		done := "The mode of " + ca.ModeRule{Server: server, Tool: tool}.Subject() + " is " + string(mode)
		if tool == "" {
			done = "Now " + strings.TrimPrefix(done, "The mode of ")
		}
		if caveat == "" {
			sh.Say(done)
		} else {
			sh.Note(done + ". " + caveat)
		}
		return sh.Reload()
	})
}
